/**
 * FNV-1a over UTF-16 code units. It spreads keys in the same way in every process, and so is no defence against
 * someone who chooses the text.
 */
const OFFSET_BASIS = 0x811c9dc5 | 0
const PRIME = 0x01000193

export const fnv1a = (text: string, seed: number = OFFSET_BASIS): number => {
  let hash = seed
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), PRIME)
  return hash
}

/** MurmurHash3's finalizer: every bit of the input reaches every bit of the result. */
export const avalanche = (hash: number): number => {
  const once = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return twice ^ (twice >>> 16)
}
