const WIDTH = 900
const ROW = 22
const TOP = 44
/** Where a ratio of 1 lies, and how far each doubling moves a bar's end. */
const ORIGIN = 660
const DOUBLING = 40

const x = (ratio) => Math.round(ORIGIN + Math.log2(ratio) * DOUBLING)
const text = (at, y, anchor, words) => `<text x="${at}" y="${y}" text-anchor="${anchor}">${words}</text>`

/** One bar for each row, on a logarithmic scale: to the right where we are faster, to the left where slower. */
export const plot = (rows) => {
  const height = TOP + rows.length * ROW + 10
  const grid = [0.25, 1, 4, 16].map(
    (ratio) =>
      `<path d="M${x(ratio)} ${TOP - 4}V${height - 8}" stroke="${ratio === 1 ? "#444" : "#ddd"}"/>${text(x(ratio), TOP - 9, "middle", `${ratio}×`)}`
  )
  const bars = rows.map(({ work, peer, ratio }, index) => {
    const y = TOP + index * ROW
    const bar = `x="${Math.min(ORIGIN, x(ratio))}" y="${y + 3}" width="${Math.abs(x(ratio) - ORIGIN)}" height="${ROW - 7}"`
    const label = text(Math.max(ORIGIN, x(ratio)) + 5, y + 15, "start", `${Number(ratio.toPrecision(2))}×`)
    return `${text(10, y + 15, "start", `${work} <tspan fill="#777">against ${peer}</tspan>`)}<rect ${bar} fill="${ratio < 1 ? "#c2571a" : "#2a6fb0"}"/>${label}`
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    text(
      10,
      22,
      "start",
      '<tspan font-size="14" font-weight="bold">Speed as a multiple of a peer\'s, in the same run</tspan>'
    ),
    ...grid,
    ...bars,
    "</svg>\n"
  ].join("\n")
}
