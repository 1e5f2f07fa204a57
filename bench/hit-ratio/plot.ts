import { CONTENDERS, type Contender, type Row } from "./contenders.js"

const COLUMNS = 3
const PANEL = { width: 300, height: 230 }
const MARGIN = { left: 48, right: 22, top: 34, bottom: 44 }
const INK = "#24292f"
const GRID = "#d8dee4"
const STROKES: Record<Contender, string> = {
  LRU: 'stroke="#d55e00" stroke-width="1.5"',
  transitory: 'stroke="#009e73" stroke-width="1.5" stroke-dasharray="6 2"',
  TinyLFU: 'stroke="#0059b3" stroke-width="2.5"',
  Optimum: 'stroke="#57606a" stroke-width="1.5" stroke-dasharray="2 3"'
}

const text = (x: number, y: number, anchor: string, content: string, weight = "normal"): string =>
  `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" text-anchor="${anchor}" font-weight="${weight}">${content}</text>`

const line = (points: ReadonlyArray<readonly [number, number]>, stroke: string): string =>
  `<polyline fill="none" ${stroke} points="${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ")}"/>`

const horizontal = (left: number, right: number, y: number, stroke: string): string =>
  line(
    [left, right].map((x) => [x, y]),
    stroke
  )

const panel = (rows: ReadonlyArray<Row>): Array<string> => {
  const [left, right] = [MARGIN.left, PANEL.width - MARGIN.right]
  const [top, bottom] = [MARGIN.top, PANEL.height - MARGIN.bottom]
  const ratios = rows.flatMap((row) => Object.values(row.hitRatios))
  const lowest = 20 * Math.floor(5 * Math.min(...ratios))
  const highest = Math.max(lowest + 20, 20 * Math.ceil(5 * Math.max(...ratios)))
  const [first, last] = [rows[0].capacity, rows[rows.length - 1].capacity]
  const x = (capacity: number): number => left + ((right - left) * Math.log(capacity / first)) / Math.log(last / first)
  const y = (percent: number): number => bottom - ((bottom - top) * (percent - lowest)) / (highest - lowest)

  const parts = [
    text(left, top - 12, "start", rows[0].trace, "bold"),
    text((left + right) / 2, bottom + 34, "middle", "capacity in entries (log scale)")
  ]
  for (let percent = lowest; percent <= highest; percent += 20) {
    parts.push(
      horizontal(left, right, y(percent), `stroke="${GRID}"`),
      text(left - 6, y(percent) + 4, "end", `${percent}%`)
    )
  }
  let labelledAt = Number.NEGATIVE_INFINITY
  for (const { capacity } of rows) {
    if (x(capacity) - labelledAt < 40) continue
    labelledAt = x(capacity)
    parts.push(text(labelledAt, bottom + 17, "middle", capacity.toLocaleString("en-US")))
  }
  for (const name of CONTENDERS) {
    const points = rows.map((row) => [x(row.capacity), y(100 * row.hitRatios[name])] as const)
    parts.push(line(points, STROKES[name]))
  }
  return parts
}

const legend = (): Array<string> => [
  text(MARGIN.left, 60, "start", "Hit ratio", "bold"),
  ...[...CONTENDERS].reverse().flatMap((name, index) => {
    const y = 84 + 22 * index
    return [horizontal(MARGIN.left, MARGIN.left + 36, y, STROKES[name]), text(MARGIN.left + 46, y + 4, "start", name)]
  })
]

/** An SVG of hit ratio against capacity, with a panel for each sweep. A sweep's rows ascend by capacity. */
export const plot = (sweeps: ReadonlyArray<ReadonlyArray<Row>>): string => {
  const cells = [...sweeps.map(panel), legend()].map((parts, index) => {
    const corner = `${PANEL.width * (index % COLUMNS)} ${PANEL.height * Math.floor(index / COLUMNS)}`
    return `<g transform="translate(${corner})">\n${parts.join("\n")}\n</g>`
  })
  const size = `${PANEL.width * COLUMNS} ${PANEL.height * Math.ceil(cells.length / COLUMNS)}`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${size}" font-family="sans-serif" font-size="12" fill="${INK}">`,
    "<title>Hit ratio against capacity, for each trace</title>",
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...cells,
    "</svg>\n"
  ].join("\n")
}
