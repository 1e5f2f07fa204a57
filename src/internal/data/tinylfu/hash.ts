import { avalanche, fnv1a } from "../hash.js"

const float = new Float64Array(1)
const floatWords = new Int32Array(float.buffer)

/** 32 bits that name an entry after it has left. Ids that a `Map` holds equal (0 and -0, any two NaNs) hash alike. */
export const hashOf = (id: string | number, seed: number): number => {
  const reliedOn = avalanche(~seed)
  if (typeof id === "string") return avalanche(fnv1a(id, avalanche(reliedOn + 1)))
  if ((id | 0) === id) return avalanche(reliedOn ^ id)
  if (Number.isNaN(id)) return avalanche(fnv1a("NaN", ~reliedOn))
  float[0] = id
  return avalanche(avalanche(reliedOn ^ floatWords[0]) + floatWords[1])
}

/** Maps a hash evenly onto `0..length-1` by its high bits, so a table need not be a power of two long. */
export const indexOf = (hash: number, length: number): number => (((hash >>> 0) / 2 ** 32) * length) | 0
