const PAIRS = /* @__PURE__ */ Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"))

export const toHex = (bytes: Iterable<number>): string => {
  let hex = ""
  for (const byte of bytes) hex += PAIRS[byte]
  return hex
}

/** Eight digits. `toString` would take a slow path for a number that is no small integer. */
export const wordToHex = (word: number): string =>
  PAIRS[word >>> 24] + PAIRS[(word >>> 16) & 0xff] + PAIRS[(word >>> 8) & 0xff] + PAIRS[word & 0xff]

export const randomHex = (bytes: number): string => toHex(crypto.getRandomValues(new Uint8Array(bytes)))
