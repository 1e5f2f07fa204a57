import { fnv1a } from "../../fnv.js"

const float = new Float64Array(1)
const floatWords = new Int32Array(float.buffer)

/** Lets every bit of `word` affect every bit of the result, one to one. The constants are MurmurHash3's. */
export const scramble = (word: number): number => {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b)
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35)
  return second ^ (second >>> 16)
}

/** 32 bits that name an entry after it has left. Ids that a `Map` holds equal (0 and -0, any two NaNs) hash alike. */
export const hashOf = (id: string | number, seed: number): number => {
  const basis = scramble(~seed)
  if (typeof id === "string") return scramble(fnv1a(id, scramble(basis + 1)))
  if ((id | 0) === id) return scramble(basis ^ id)
  if (Number.isNaN(id)) return scramble(fnv1a("NaN", ~basis))
  float[0] = id
  return scramble(scramble(basis ^ floatWords[0]) + floatWords[1])
}

/** Maps a hash evenly onto `0..length-1` by its high bits, so a table need not be a power of two long. */
export const indexOf = (hash: number, length: number): number => (((hash >>> 0) / 2 ** 32) * length) | 0
