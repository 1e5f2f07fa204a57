/**
 * CRC-32 of text as UTF-8, as in zlib. Where the runtime has zlib, it does the work for all but short text, several
 * times faster.
 */
import { nodeModule } from "../../data/nodeModule.js"

type Crc32 = (text: string, previous?: number) => number

const POLYNOMIAL = 0xedb88320
/** Up to here, calling zlib costs more than the work. */
const SHORT_LENGTH = 48

const BYTE_STEPS = /* @__PURE__ */ Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (POLYNOMIAL & -(crc & 1))
  return crc
})

const step = (crc: number, byte: number): number => (crc >>> 8) ^ BYTE_STEPS[(crc ^ byte) & 0xff]

export const portableCrc32: Crc32 = (text, previous = 0) =>
  ~new TextEncoder().encode(text).reduce(step, ~previous) >>> 0

let fastest: Crc32 | undefined

const anyCrc32: Crc32 = (text, previous) => {
  fastest ??= nodeModule("zlib")?.crc32 ?? portableCrc32
  return fastest(text, previous)
}

export const crc32: Crc32 = (text, previous = 0) => {
  if (text.length > SHORT_LENGTH) return anyCrc32(text, previous)
  let crc = ~previous
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at)
    if (unit > 0x7f) return anyCrc32(text, previous)
    crc = step(crc, unit)
  }
  return ~crc >>> 0
}

export { wordToHex as hexOf } from "../../data/hex.js"
