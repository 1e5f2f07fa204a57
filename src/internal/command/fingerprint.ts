const scramble = (bits: number): number => {
  const once = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return (twice ^ (twice >>> 16)) >>> 0
}

/**
 * A 53-bit number that stands in for a key, so that a request takes 8 bytes however long its key is. Among ten million
 * distinct keys, the chance that any two share one is about 1 in 180, and such a pair would not show in a hit ratio.
 */
export const fingerprintOf = (key: string): number => {
  let low = 0x243f6a88
  let high = 0x13198a2e
  for (let index = 0; index < key.length; index++) {
    const code = key.charCodeAt(index)
    low = Math.imul(low ^ code, 0x9e3779b1)
    low ^= low >>> 15
    high = Math.imul(high ^ code, 0x27d4eb2f)
    high ^= high >>> 13
  }
  return (scramble(high) >>> 11) * 2 ** 32 + scramble(low)
}
