/** One JSON object on each line. */
import {
  chooseAmong,
  type Detector,
  describeKey,
  findKey,
  findQuery,
  isMostOf,
  lineByLine,
  NoKey,
  noKey,
  plainName,
  withQuery
} from "./Format.js"

/** How deep the sample is searched for fields. */
const MAX_DEPTH = 8

type Path = ReadonlyArray<string>

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === "object" && value !== null

const tryParse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Python writes these, though JSON has no such numbers. */
const STRING_OR_NON_NUMBER = /("(?:[^"\\]|\\.)*"?)|NaN|-?Infinity/g

/** A comma may follow, as in an array that has an element on each line. */
const parse = (line: string): unknown => {
  const text = line.trim()
  if (text[0] !== "{" && text[0] !== "[") return undefined
  const json = text.endsWith(",") ? text.slice(0, -1) : text
  return tryParse(json) ?? tryParse(json.replace(STRING_OR_NON_NUMBER, (_, string) => string ?? "null"))
}

const valueAt = (record: unknown, path: Path): unknown =>
  path.reduce((value, name) => (isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined), record)

const sortFields = (_: string, value: unknown): unknown =>
  isObject(value) && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value

/** As doubles, 64-bit ids that differ in their last digits would be one key. So they are read as strings. */
const STRING_OR_LONG_INTEGER = /"(?:[^"\\]|\\.)*"|-?[\d.]+(?:[eE][+-]?\d+)?/g
const quoteLongIntegers = (line: string): string =>
  line.replace(STRING_OR_LONG_INTEGER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token))

const keyAt = (line: string, paths: ReadonlyArray<Path>): string | undefined => {
  const find = (record: unknown): unknown => paths.map((path) => valueAt(record, path)).find((value) => value != null)
  const spell = (value: unknown): string => (isObject(value) ? JSON.stringify(value, sortFields) : String(value))
  const value = find(parse(line))
  if (value === undefined || typeof value === "string") return value
  const key = spell(value)
  return /\d{16}|e\+/.test(key) ? spell(find(parse(quoteLongIntegers(line)))) : key
}

/** Every path in the records by its dotted name, and whether it leads to a plain value. */
const fieldsOf = (records: ReadonlyArray<unknown>): Map<string, { readonly path: Path; readonly isLeaf: boolean }> => {
  const fields = new Map<string, { readonly path: Path; readonly isLeaf: boolean }>()
  const visit = (value: unknown, path: Path): void => {
    if (path.length > 0) fields.set(path.join("."), { path, isLeaf: !isObject(value) || Array.isArray(value) })
    if (!isObject(value) || path.length === MAX_DEPTH) return
    for (const [name, child] of Object.entries(value)) visit(child, [...path, name])
  }
  for (const record of records) visit(record, [])
  return fields
}

/** Loggers put the request under one of these. */
const REQUEST_PREFIX = /^(?:req|request|http|httpRequest)\./i

const evidentField = (names: ReadonlyArray<string>, leaves: ReadonlyArray<string>): string | undefined => {
  const bareNames = names.map((name) => name.replace(REQUEST_PREFIX, ""))
  return names[findKey(bareNames, undefined) ?? -1] ?? (leaves.length === 1 ? leaves[0] : undefined)
}

const isOneDocument = (sample: ReadonlyArray<string>): boolean =>
  /^[[{]$/.test(sample[0].trim()) || (sample.length === 1 && /^\s*\[\s*[{"\d]/.test(sample[0]) && !!parse(sample[0]))

export const jsonLines: Detector = (sample, key) => {
  const records = sample.map(parse).filter(isObject)
  if (isOneDocument(sample) && (sample.length === 1 || !isMostOf(records, sample))) {
    throw new NoKey("is one JSON document, and not JSON Lines. For an array, pipe jq -c '.[]' into -")
  }
  if (!isMostOf(records, sample)) return undefined
  if (key === undefined && records.every(Array.isArray)) {
    const keysOf = lineByLine((line) => line.trim())
    return { name: "a list of JSON arrays", key: "the whole line", otherKeys: "choose an index with --key", keysOf }
  }

  const fields = fieldsOf(records)
  const names = [...fields.keys()]
  const leaves = names.filter((name) => fields.get(name)?.isLeaf)
  const name = key === undefined ? evidentField(names, leaves) : names[findKey(names, key) ?? -1]
  const advice = chooseAmong(leaves)
  if (name === undefined) throw noKey("field", key, advice)
  const pathsOf = (name: string): Array<Path> => {
    const spellings = names.filter((other) => other !== name && plainName(other) === plainName(name))
    return [name, ...spellings].flatMap((name) => fields.get(name) ?? []).map(({ path }) => path)
  }
  const paths = pathsOf(name)
  const query = key === undefined ? names[findQuery(names, names.indexOf(name)) ?? -1] : undefined
  const queryPaths = query === undefined ? undefined : pathsOf(query)
  return {
    name: "JSON Lines",
    key: describeKey("field", name, query),
    otherKeys: advice,
    keysOf: lineByLine((line) => withQuery(keyAt(line, paths), queryPaths && keyAt(line, queryPaths)))
  }
}
