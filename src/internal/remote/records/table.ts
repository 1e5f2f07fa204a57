/**
 * A list of plain objects that have the same properties, as a table: the list of names, and then every column's cells.
 * Names are then written and parsed once and not for each row, which nearly halves the text of a query's rows.
 */
import { enumerableSymbols, isIndex } from "../../data/builtIns.js"
import { asList, malformed } from "./valueTypes.js"

type Row = Record<string, unknown>

/** Fewer would not repay the copy. */
const MIN_ROWS = 8

/** Rows are made by assignment, which must neither meet a prototype's property nor make room for items. */
const isColumnName = (name: unknown): name is string =>
  typeof name === "string" && !(name in Object.prototype) && !isIndex(name)

const isPlain = (value: unknown): value is Row =>
  typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype

const hasJust = (row: Row, names: ReadonlyArray<string>): boolean => {
  let count = 0
  for (const name in row) if (name !== names[count++]) return false
  return count === names.length && enumerableSymbols(row).length === 0
}

/** `undefined` if the list is no table. */
export const toTable = (list: ReadonlyArray<unknown>): [names: Array<string>, ...cells: Array<unknown>] | undefined => {
  if (list.length < MIN_ROWS || !isPlain(list[0])) return undefined
  const names = Object.keys(list[0])
  if (names.length === 0 || !names.every(isColumnName)) return undefined
  if (!list.every((row) => isPlain(row) && hasJust(row, names))) return undefined
  const table: [Array<string>, ...Array<unknown>] = [names]
  for (const name of names) for (const row of list) table.push((row as Row)[name])
  return table
}

export const fromTable = (table: ReadonlyArray<unknown>): Array<Row> => {
  const names = asList(table[0])
  const count = (table.length - 1) / names.length
  if (!names.every(isColumnName) || !Number.isInteger(count)) return malformed()
  const rows: Array<Row> = []
  for (let at = 1; at <= count; at++) {
    const row: Row = {}
    for (let column = 0; column < names.length; column++) row[names[column]] = table[column * count + at]
    rows.push(row)
  }
  return rows
}
