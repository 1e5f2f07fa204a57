/** The form in which each kind of value is stored under a schema, on Effect 4. `storedForm` chooses among them. */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"

type Convert = (value: unknown) => unknown

export interface Form {
  readonly write: Convert
  /** It also takes what is already encoded. What it does not know it leaves for the schema to refuse, or throws. */
  readonly read: Convert
}

export const AS_IT_IS: Form = { write: (value) => value, read: (value) => value }

const bothWays = (parts: ReadonlyArray<Form>, convert: (way: keyof Form) => Convert): Form =>
  parts.every((part) => part === AS_IT_IS) ? AS_IT_IS : { write: convert("write"), read: convert("read") }

export const arrayForm = (elements: ReadonlyArray<Form>, [rest = AS_IT_IS, ...last]: ReadonlyArray<Form>): Form =>
  bothWays([...elements, rest, ...last], (way) => (value) => {
    if (!Array.isArray(value)) return value
    const lastStart = value.length - last.length
    return value.map((item, at) => (elements[at] ?? (at < lastStart ? rest : last[at - lastStart]))[way](item))
  })

type Signature = readonly [takes: (name: string) => boolean, form: Form]

export const objectForm = (fields: Readonly<Record<string, Form>>, signatures: ReadonlyArray<Signature> = []): Form => {
  const formOf = (name: string): Form =>
    Object.hasOwn(fields, name) ? fields[name] : (signatures.find(([takes]) => takes(name))?.[1] ?? AS_IT_IS)
  const converted = Object.keys(fields).filter((name) => fields[name] !== AS_IT_IS)
  return bothWays([...Object.values(fields), ...signatures.map(([, form]) => form)], (way) => (value) => {
    if (!Predicate.isObject(value)) return value
    const copy: Record<string, unknown> = { ...value }
    for (const name of signatures.length === 0 ? converted : Object.keys(copy)) {
      if (Object.hasOwn(copy, name)) copy[name] = formOf(name)[way](copy[name])
    }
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

export const collectionForm = <Item>(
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

export const BIGINT = /* @__PURE__ */ typeForm(Predicate.isBigInt, String, (text) =>
  typeof text === "string" && /^-?\d+$/.test(text) ? BigInt(text) : text
)

const isByte = (item: unknown): boolean => typeof item === "number" && (item & 255) === item

export const BYTES = /* @__PURE__ */ typeForm(
  Predicate.isUint8Array,
  (bytes) => [...bytes],
  (items) => (Array.isArray(items) && items.every(isByte) ? Uint8Array.from(items) : items)
)

export const DURATION = /* @__PURE__ */ typeForm(
  Duration.isDuration,
  ({ value }): Tagged => (value._tag === "Nanos" ? { ...value, nanos: String(value.nanos) } : { ...value }),
  (plain) => {
    if (plain._tag === "Millis" && typeof plain.millis === "number") return Duration.millis(plain.millis)
    if (plain._tag === "Nanos") return Duration.nanos(BigInt(plain.nanos as string))
    if (plain._tag === "Infinity") return Duration.infinity
    return plain._tag === "NegativeInfinity" ? Duration.negativeInfinity : plain
  }
)

export const optionForm = (value: Form): Form =>
  typeForm(
    Option.isOption,
    (option): Tagged => (Option.isSome(option) ? { _tag: "Some", value: option.value } : { _tag: "None" }),
    (plain) => (plain._tag === "Some" ? Option.some(plain.value) : plain._tag === "None" ? Option.none() : plain),
    objectForm({ value })
  )

export const resultForm = (right: Form, left: Form): Form =>
  typeForm(
    Result.isResult,
    (result): Tagged =>
      Result.isSuccess(result) ? { _tag: "Right", right: result.success } : { _tag: "Left", left: result.failure },
    (plain) =>
      plain._tag === "Right" ? Result.succeed(plain.right) : plain._tag === "Left" ? Result.fail(plain.left) : plain,
    objectForm({ right, left })
  )

export const DATE: Form = {
  write: (date) => (date as Date).toISOString(),
  read: (stored) => (typeof stored === "string" ? new Date(stored) : stored)
}

export const SYMBOL: Form = {
  write: (symbol) => {
    if (Symbol.keyFor(symbol as symbol) === undefined) throw new TypeError("only a registered symbol can be stored")
    return String(symbol)
  },
  read: (stored) =>
    typeof stored === "string" && /^Symbol\(.*\)$/s.test(stored) ? Symbol.for(stored.slice(7, -1)) : stored
}

export const UNDEFINED_AS_NULL: Form = { write: () => null, read: (stored) => stored ?? undefined }

export const NUMBER_AS_JSON: Form = {
  write: (number) => (Number.isFinite(number) ? number : String(number)),
  read: (stored) => (stored === "NaN" || stored === "Infinity" || stored === "-Infinity" ? Number(stored) : stored)
}
