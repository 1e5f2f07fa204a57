/**
 * FNV-1a over UTF-16 code units: quick, and certain to change when one unit does. It spreads keys and detects
 * damage; it is no defence against someone who chooses the text.
 */
const OFFSET_BASIS = 0x811c9dc5 | 0
const PRIME = 0x01000193

export const fnv1a = (text: string, seed: number = OFFSET_BASIS, start = 0): number => {
  let hash = seed
  for (let index = start; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), PRIME)
  return hash
}
