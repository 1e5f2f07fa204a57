/** What the fixture of format 2 holds, and a page such as programs cache. */
import { Chunk, Duration, Option } from "effect"

const range = (length) => [...new Array(length).keys()]

export const pageOf = (items) =>
  range(items)
    .map((id) => `<li class="item"><a href="/items/${(id * 7919) % 10007}">Item ${id.toString(36)}, 5 €</a></li>\r\n`)
    .join("")

const PAGE = pageOf(150)

export const LARGE_SAMPLES = {
  text: PAGE,
  rows: range(300).map((id) => ({ id, at: id % 100 === 50 ? null : new Date(id) })),
  response: { status: 200, body: new TextEncoder().encode(PAGE) },
  types: {
    page: PAGE,
    numbers: [Number.NaN, -0, Infinity, -Infinity, 2n ** 70n, undefined],
    url: new URL("https://example.com/"),
    collections: new Map([[new Date(1), new Set([null])]]),
    bytes: [new Uint8Array([255]), Buffer.from([254]), new Float32Array([0.1])],
    bare: Object.assign(Object.create(null), { at: new Date(2) }),
    json: JSON.parse('{"__proto__":1}'),
    effect: Option.some(Chunk.of(Duration.millis(3)))
  },
  named: Object.assign([{ id: 1 }], { count: 1 })
}

export const TABLE_SAMPLE = range(200).map((id) => ({
  id,
  name: `row ${id}`,
  at: id === 50 ? null : new Date(id),
  note: id < 100 ? Option.none() : Option.some(id)
}))
