/**
 * CRC-32 of text as UTF-8, as in zlib. Where the runtime has zlib, it does the work, several times faster. It is asked
 * for and not imported, since this module also has to load in browsers.
 */
type Crc32 = (text: string, previous?: number) => number

const POLYNOMIAL = 0xedb88320

export const portableCrc32: Crc32 = (text, previous = 0) => {
  let crc = ~previous
  for (const byte of new TextEncoder().encode(text)) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (POLYNOMIAL & -(crc & 1))
  }
  return ~crc >>> 0
}

export const crc32: Crc32 = globalThis.process?.getBuiltinModule?.("zlib")?.crc32 ?? portableCrc32
