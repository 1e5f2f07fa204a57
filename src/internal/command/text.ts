/** How the command spells figures and other people's text. */

const MAX_EXCERPT_LENGTH = 80

export const count = (value: number): string => value.toLocaleString("en-US")

export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? "" : "s"}`

export const percent = (ratio: number): string => `${(100 * ratio).toFixed(1)}%`

/** Line breaks and a terminal's escape codes are spelled out, so a log cannot write to the screen. */
export const quoted = (text: string): string =>
  JSON.stringify(text).replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`)

export const excerpt = (text: string): string =>
  quoted(text.length > MAX_EXCERPT_LENGTH ? `${text.slice(0, MAX_EXCERPT_LENGTH)}…` : text)

/** Lines of aligned columns: the first to the left, and the figures to the right. */
export const table = (rows: ReadonlyArray<ReadonlyArray<string>>): string => {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[column]) : cell.padStart(widths[column])
  return rows.map((row) => row.map(pad).join("   ").trimEnd()).join("\n")
}
