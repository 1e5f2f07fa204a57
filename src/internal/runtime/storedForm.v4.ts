/**
 * On Effect 3, `Schema.Date`, `BigInt`, `Option` and the like encode to plain data. On Effect 4 they encode to
 * themselves. A form goes the rest of the way, from a schema's encoded side to what Effect 3 stores, and back.
 *
 * Any other declared type is stored as `Schema.toCodecJson` gives it. That function is not called, since importing
 * `effect/Schema` takes as long as all the rest of this package. Nor would it do for a whole schema: it turns
 * `undefined` into `null`, and reads the string "5" as a bigint in a union that has both.
 */
import * as Chunk from "effect/Chunk"
import * as HashMap from "effect/HashMap"
import * as HashSet from "effect/HashSet"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import type { AnySchema } from "./effect.js"
import {
  AS_IT_IS,
  arrayForm,
  BIGINT,
  BYTES,
  collectionForm,
  DATE,
  DURATION,
  type Form,
  NUMBER_AS_JSON,
  objectForm,
  optionForm,
  resultForm,
  SYMBOL,
  UNDEFINED_AS_NULL
} from "./storedFormsOfTypes.js"

type AST = SchemaAST.AST
type MakeLink = (typeParameters: ReadonlyArray<AnySchema>) => SchemaAST.Link | undefined

/** As Effect's `SchemaError`, which only `effect/Schema` can make. */
export const schemaError = (issue: SchemaIssue.Issue): Error =>
  Object.assign(new Error(SchemaIssue.makeFormatterDefault()(issue)), {
    name: "SchemaError",
    _tag: "SchemaError",
    issue
  })

const lastEncoding = (ast: AST): AST =>
  ast.encoding === undefined ? ast : lastEncoding(ast.encoding[ast.encoding.length - 1].to)

const typeName = (ast: AST): string | undefined =>
  (ast.annotations?.representation as { readonly id?: string } | undefined)?.id?.replace("effect/schema/", "")

const isPlainLiteral = (ast: AST): ast is SchemaAST.Literal => ast._tag === "Literal" && typeof ast.literal !== "bigint"

/** A test that costs little and passes every value of a union's member, in either form. It tells tagged ones apart. */
const roughTest = (member: AST): ((value: unknown) => boolean) => {
  const ast = lastEncoding(member)
  if (ast._tag === "Null") return Predicate.isNull
  if (ast._tag === "Undefined") return Predicate.isNullish
  if (isPlainLiteral(ast)) return (value) => value === ast.literal
  if (ast._tag !== "Objects" || ast.propertySignatures.length === 0) return () => true
  const tags = ast.propertySignatures.flatMap(({ name, type }) => {
    const field = lastEncoding(type)
    return isPlainLiteral(field) && !SchemaAST.isOptional(field) ? [{ name, literal: field.literal }] : []
  })
  return (value) => Predicate.isObject(value) && tags.every(({ name, literal }) => value[name] === literal)
}

/** In JSON these are tried before a union's other members. */
const isSpeltAsText = (ast: AST): boolean => ["BigInt", "Symbol", "UniqueSymbol"].includes(lastEncoding(ast)._tag)

/** The forms of the parts of one schema: as Effect 3 stores them, or, inside a type that has no such form, as JSON. */
class Forms {
  private readonly known = new WeakMap<AST, Form>()
  private readonly json: Forms

  constructor(
    private readonly schema: AnySchema,
    private readonly isJson = false
  ) {
    this.json = isJson ? this : new Forms(schema, true)
  }

  readonly of = (ast: AST): Form => {
    if (!this.known.has(ast)) this.known.set(ast, this.make(ast))
    return this.known.get(ast) as Form
  }

  private encoded(ast: AST): AnySchema {
    return this.schema.rebuild(SchemaAST.toEncoded(ast))
  }

  private make(whole: AST): Form {
    const ast = lastEncoding(whole)
    // `DurationFromNanos` and `DateTimeUtcFromDate` ask for a bigint and a date on Effect 3 too.
    const asAsked = (form: Form): Form => (ast === whole || this.isJson ? form : { ...form, write: AS_IT_IS.write })
    const inJson = (form: Form): Form => (this.isJson ? form : AS_IT_IS)
    switch (ast._tag) {
      case "BigInt":
        return asAsked(BIGINT)
      case "Symbol":
        return SYMBOL
      case "UniqueSymbol":
        return inJson(SYMBOL)
      case "Undefined":
      case "Void":
        return inJson(UNDEFINED_AS_NULL)
      case "Number":
        return inJson(NUMBER_AS_JSON)
      case "Literal":
        return isPlainLiteral(ast) ? AS_IT_IS : inJson(BIGINT)
      case "Declaration":
        if (typeName(ast) === "Date") return asAsked(DATE)
        return (this.isJson ? undefined : this.asOnEffect3(ast)) ?? this.throughLink(ast)
      case "Arrays":
        return arrayForm(ast.elements.map(this.of), ast.rest.map(this.of))
      case "Objects":
        return objectForm(
          Object.fromEntries(ast.propertySignatures.map(({ name, type }) => [name, this.of(type)])),
          ast.indexSignatures.map(({ parameter, type }, _, all) => [
            all.length === 1 ? () => true : SchemaParser.is(this.encoded(parameter)),
            this.of(type)
          ])
        )
      case "Union":
        return this.union(this.isJson ? ast.types.toSorted((a, b) => +isSpeltAsText(b) - +isSpeltAsText(a)) : ast.types)
      case "Suspend":
        return {
          write: (value) => this.of(ast.thunk()).write(value),
          read: (stored) => this.of(ast.thunk()).read(stored)
        }
      default:
        return AS_IT_IS
    }
  }

  private asOnEffect3(ast: SchemaAST.Declaration): Form | undefined {
    const [first, second] = ast.typeParameters.map(this.of)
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
        return collectionForm<[unknown, unknown]>(
          HashMap.isHashMap,
          HashMap.fromIterable,
          arrayForm([first, second], [])
        )
      case "ReadonlyMap":
        return collectionForm<[unknown, unknown]>(
          Predicate.isMap,
          (all) => new Map(all),
          arrayForm([first, second], [])
        )
      default:
        return undefined
    }
  }

  /** A declared type says in an annotation which simpler type it is written as. */
  private throughLink(ast: SchemaAST.Declaration): Form {
    const makeLink = (ast.annotations?.toCodecJson ?? ast.annotations?.toCodec) as MakeLink | undefined
    const link = makeLink?.(ast.typeParameters.map((parameter) => this.encoded(parameter)))
    if (link === undefined) return AS_IT_IS
    const own = this.encoded(ast)
    const transformation = link.transformation as Parameters<typeof SchemaAST.decodeTo>[2]
    const linked = this.schema.rebuild(SchemaAST.decodeTo(link.to, own.ast, transformation))
    const [encode, decode] = [SchemaParser.encodeUnknownResult(linked), SchemaParser.decodeUnknownSync(linked)]
    const [is, inside] = [SchemaParser.is(own), this.json.of(link.to)]
    return {
      write: (value) => inside.write(Result.getOrThrowWith(encode(value), schemaError)),
      read: (stored) => (is(stored) ? stored : decode(inside.read(stored)))
    }
  }

  private union(types: ReadonlyArray<AST>): Form {
    const forms = types.map(this.of)
    if (forms.every((form) => form === AS_IT_IS)) return AS_IT_IS
    const members = types.map((ast, at) => ({
      form: forms[at],
      may: roughTest(ast),
      is: SchemaParser.is(this.encoded(ast))
    }))
    const candidates = (value: unknown): typeof members => members.filter(({ may }) => may(value))
    const readerOf = (stored: unknown): Form => {
      const likely = candidates(stored)
      if (likely.length === 1) return likely[0].form
      if (!this.isJson && likely.some(({ is }) => is(stored))) return AS_IT_IS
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
}

const forms = new WeakMap<AnySchema, Form>()

export const storedForm = (schema: AnySchema): Form => {
  if (!forms.has(schema)) forms.set(schema, new Forms(schema).of(schema.ast))
  return forms.get(schema) as Form
}
