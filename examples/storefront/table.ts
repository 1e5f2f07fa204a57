/** Lines of aligned columns: the first to the left, and the figures to the right. */
export const table = (rows: ReadonlyArray<ReadonlyArray<string>>): string => {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[column]) : cell.padStart(widths[column])
  return rows.map((row) => row.map(pad).join("   ").trimEnd()).join("\n")
}

export const count = (value: number): string => value.toLocaleString("en-US")
