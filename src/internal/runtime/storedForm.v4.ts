/**
 * On Effect 3, `Schema.Date`, `BigInt`, `Option` and the like encode to plain data. On Effect 4 they encode to
 * themselves. A form goes the rest of the way, from a schema's encoded side to what Effect 3 stores, and back.
 *
 * `Schema.toCodecJson` does that for most single types, but not for a whole schema: it turns `undefined` into `null`,
 * refuses a `Date` under `Unknown`, and reads the string "5" as a bigint in a union that has both.
 */
import * as Chunk from "effect/Chunk"
import * as Duration from "effect/Duration"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"

type Convert = (value: unknown) => unknown

export interface Form {
  readonly write: Convert
  /** It also takes what is already encoded. What it does not know it leaves for the schema to refuse, or throws. */
  readonly read: Convert
}

const AS_IT_IS: Form = { write: (value) => value, read: (value) => value }

const bothWays = (parts: ReadonlyArray<Form>, convert: (way: keyof Form) => Convert): Form =>
  parts.every((part) => part === AS_IT_IS) ? AS_IT_IS : { write: convert("write"), read: convert("read") }

const encodedSchema = (ast: SchemaAST.AST): Schema.Codec<unknown, unknown> => Schema.make(SchemaAST.toEncoded(ast))

const lastEncoding = (ast: SchemaAST.AST): SchemaAST.AST =>
  ast.encoding === undefined ? ast : lastEncoding(ast.encoding[ast.encoding.length - 1].to)

const typeName = (ast: SchemaAST.AST): string | undefined =>
  (ast.annotations?.representation as { readonly id?: string } | undefined)?.id?.replace("effect/schema/", "")

const arrayForm = (elements: ReadonlyArray<Form>, [rest = AS_IT_IS, ...last]: ReadonlyArray<Form>): Form =>
  bothWays([...elements, rest, ...last], (way) => (value) => {
    if (!Array.isArray(value)) return value
    const lastStart = value.length - last.length
    return value.map((item, at) => (elements[at] ?? (at < lastStart ? rest : last[at - lastStart]))[way](item))
  })

type Signature = readonly [takes: (name: string) => boolean, form: Form]

const objectForm = (fields: Readonly<Record<string, Form>>, signatures: ReadonlyArray<Signature> = []): Form => {
  const formOf = (name: string): Form =>
    Object.hasOwn(fields, name) ? fields[name] : (signatures.find(([takes]) => takes(name))?.[1] ?? AS_IT_IS)
  return bothWays([...Object.values(fields), ...signatures.map(([, form]) => form)], (way) => (value) => {
    if (!Predicate.isObject(value)) return value
    const copy: Record<string, unknown> = { ...value }
    for (const name of Object.keys(copy)) copy[name] = formOf(name)[way](copy[name])
    return copy
  })
}

/** A type that is stored as `toPlain` gives it, with its contents in the form `inside`. */
const typeForm = <A, Plain>(
  is: (value: unknown) => value is A,
  toPlain: (value: A) => Plain,
  fromPlain: (plain: Plain) => unknown,
  inside: Form = AS_IT_IS
): Form => ({
  write: (value) => inside.write(toPlain(value as A)),
  read: (stored) => fromPlain(inside.read(is(stored) ? toPlain(stored) : stored) as Plain)
})

const collectionForm = <Item>(
  is: (value: unknown) => boolean,
  make: (items: Array<Item>) => unknown,
  item: Form
): Form =>
  typeForm(
    is as (value: unknown) => value is Iterable<Item>,
    (collection) => [...collection],
    (items) => (Array.isArray(items) ? make(items) : items),
    arrayForm([], [item])
  )

type Tagged = { readonly _tag: string; readonly [field: string]: unknown }

const BIGINT = typeForm(Predicate.isBigInt, String, (text) =>
  typeof text === "string" && /^-?\d+$/.test(text) ? BigInt(text) : text
)

const isByte = (item: unknown): boolean => typeof item === "number" && (item & 255) === item

const BYTES = typeForm(
  Predicate.isUint8Array,
  (bytes) => [...bytes],
  (items) => (Array.isArray(items) && items.every(isByte) ? Uint8Array.from(items) : items)
)

const DURATION = typeForm(
  Duration.isDuration,
  ({ value }): Tagged => (value._tag === "Nanos" ? { ...value, nanos: String(value.nanos) } : { ...value }),
  (plain) => {
    if (plain._tag === "Millis" && typeof plain.millis === "number") return Duration.millis(plain.millis)
    if (plain._tag === "Nanos") return Duration.nanos(BigInt(plain.nanos as string))
    if (plain._tag === "Infinity") return Duration.infinity
    return plain._tag === "NegativeInfinity" ? Duration.negativeInfinity : plain
  }
)

const optionForm = (value: Form): Form =>
  typeForm(
    Option.isOption,
    (option): Tagged => (Option.isSome(option) ? { _tag: "Some", value: option.value } : { _tag: "None" }),
    (plain) => (plain._tag === "Some" ? Option.some(plain.value) : plain._tag === "None" ? Option.none() : plain),
    objectForm({ value })
  )

const resultForm = (right: Form, left: Form): Form =>
  typeForm(
    Result.isResult,
    (result): Tagged =>
      Result.isSuccess(result) ? { _tag: "Right", right: result.success } : { _tag: "Left", left: result.failure },
    (plain) =>
      plain._tag === "Right" ? Result.succeed(plain.right) : plain._tag === "Left" ? Result.fail(plain.left) : plain,
    objectForm({ right, left })
  )

const jsonForm = (ast: SchemaAST.AST): Form => {
  const schema = encodedSchema(ast)
  const json = Schema.toCodecJson(schema)
  const [is, decode] = [Schema.is(schema), Schema.decodeUnknownSync(json)]
  return { write: Schema.encodeUnknownSync(json), read: (stored) => (is(stored) ? stored : decode(stored)) }
}

const declarationForm = (ast: SchemaAST.Declaration): Form => {
  const [first, second] = ast.typeParameters.map(storedForm)
  switch (typeName(ast)) {
    case "Uint8Array":
      return BYTES
    case "Duration":
      return DURATION
    case "Option":
      return optionForm(first)
    case "Result":
      return resultForm(first, second)
    case "Chunk":
      return collectionForm(Chunk.isChunk, Chunk.fromIterable, first)
    case "HashSet":
      return collectionForm(HashSet.isHashSet, HashSet.fromIterable, first)
    case "ReadonlySet":
      return collectionForm(Predicate.isSet, (items) => new Set(items), first)
    case "HashMap":
      return collectionForm<[unknown, unknown]>(HashMap.isHashMap, HashMap.fromIterable, arrayForm([first, second], []))
    case "ReadonlyMap":
      return collectionForm<[unknown, unknown]>(Predicate.isMap, (all) => new Map(all), arrayForm([first, second], []))
    default:
      return (ast.annotations?.toCodecJson ?? ast.annotations?.toCodec) === undefined ? AS_IT_IS : jsonForm(ast)
  }
}

/** A test that costs little and passes every value of a union's member, in either form. It tells tagged ones apart. */
const roughTest = (member: SchemaAST.AST): ((value: unknown) => boolean) => {
  const ast = lastEncoding(member)
  if (ast._tag === "Null") return Predicate.isNull
  if (ast._tag === "Undefined") return Predicate.isUndefined
  if (ast._tag === "Literal") return (value) => value === ast.literal
  if (ast._tag !== "Objects" || ast.propertySignatures.length === 0) return () => true
  const tags = ast.propertySignatures.flatMap(({ name, type }) => {
    const field = lastEncoding(type)
    return field._tag === "Literal" && !SchemaAST.isOptional(field) ? [{ name, literal: field.literal }] : []
  })
  return (value) => Predicate.isObject(value) && tags.every(({ name, literal }) => value[name] === literal)
}

const unionForm = (types: ReadonlyArray<SchemaAST.AST>): Form => {
  const forms = types.map(storedForm)
  if (forms.every((form) => form === AS_IT_IS)) return AS_IT_IS
  const members = types.map((ast, at) => ({ form: forms[at], may: roughTest(ast), is: Schema.is(encodedSchema(ast)) }))
  const candidates = (value: unknown): typeof members => members.filter(({ may }) => may(value))
  const readerOf = (stored: unknown): Form => {
    const likely = candidates(stored)
    if (likely.length === 1) return likely[0].form
    if (likely.some(({ is }) => is(stored))) return AS_IT_IS
    return likely.find(({ form, is }) => Option.exists(Option.liftThrowable(form.read)(stored), is))?.form ?? AS_IT_IS
  }
  return {
    write: (value) => {
      const likely = candidates(value)
      const form = (likely.length === 1 ? likely[0] : likely.find(({ is }) => is(value)))?.form ?? AS_IT_IS
      const stored = form.write(value)
      // A date that would be read as another member's string stays a date.
      return readerOf(stored) === form ? stored : value
    },
    read: (stored) => readerOf(stored).read(stored)
  }
}

const makeForm = (whole: SchemaAST.AST): Form => {
  const ast = lastEncoding(whole)
  // `DurationFromNanos` and `DateTimeUtcFromDate` ask for a bigint and a date on Effect 3 too.
  const asAsked = (form: Form): Form => (ast === whole ? form : { ...form, write: AS_IT_IS.write })
  switch (ast._tag) {
    case "BigInt":
      return asAsked(BIGINT)
    case "Symbol":
      return jsonForm(ast)
    case "Declaration":
      return typeName(ast) === "Date" ? asAsked(jsonForm(ast)) : declarationForm(ast)
    case "Arrays":
      return arrayForm(ast.elements.map(storedForm), ast.rest.map(storedForm))
    case "Objects":
      return objectForm(
        Object.fromEntries(ast.propertySignatures.map(({ name, type }) => [name, storedForm(type)])),
        ast.indexSignatures.map(({ parameter, type }, _, all) => [
          all.length === 1 ? () => true : Schema.is(encodedSchema(parameter)),
          storedForm(type)
        ])
      )
    case "Union":
      return unionForm(ast.types)
    case "Suspend":
      return {
        write: (value) => storedForm(ast.thunk()).write(value),
        read: (stored) => storedForm(ast.thunk()).read(stored)
      }
    default:
      return AS_IT_IS
  }
}

const forms = new WeakMap<SchemaAST.AST, Form>()

export const storedForm = (ast: SchemaAST.AST): Form => {
  const form = forms.get(ast) ?? makeForm(ast)
  forms.set(ast, form)
  return form
}
