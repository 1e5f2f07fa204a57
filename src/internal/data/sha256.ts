/**
 * SHA-256, by Node's own where there is one. Browsers have theirs only behind a promise, so the steps of FIPS 180-4 are
 * written out here too: a library's would be a twentieth of the smallest bundle, and a tenth of the time to load it.
 */
import { wordToHex } from "./hex.js"
import { nodeModule } from "./nodeModule.js"

type Hash = (content: string | Uint8Array) => string

const BLOCK_BYTES = 64
const ROUNDS = 64

let constants: { readonly start: Int32Array; readonly ofRound: Int32Array } | undefined

/** The first 32 bits of the fractions of the first primes' square roots and cube roots. */
const makeConstants = (): NonNullable<typeof constants> => {
  const primes: Array<number> = []
  for (let next = 2; primes.length < ROUNDS; next++) if (primes.every((prime) => next % prime !== 0)) primes.push(next)
  const fractions = (roots: Array<number>): Int32Array => Int32Array.from(roots, (root) => (root % 1) * 2 ** 32)
  return { start: fractions(primes.slice(0, 8).map(Math.sqrt)), ofRound: fractions(primes.map(Math.cbrt)) }
}

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))

/** The bytes, a single bit, zeros, and their length in bits, in whole blocks. */
const padded = (bytes: Uint8Array): DataView => {
  const blocks = new Uint8Array(Math.ceil((bytes.length + 9) / BLOCK_BYTES) * BLOCK_BYTES)
  blocks.set(bytes)
  blocks[bytes.length] = 0x80
  const view = new DataView(blocks.buffer)
  view.setBigUint64(blocks.length - 8, BigInt(bytes.length * 8))
  return view
}

export const portableSha256Hex: Hash = (content) => {
  constants ??= makeConstants()
  const input = padded(typeof content === "string" ? new TextEncoder().encode(content) : content)
  const state = constants.start.slice()
  const words = new Int32Array(ROUNDS)
  for (let offset = 0; offset < input.byteLength; offset += BLOCK_BYTES) {
    let [a, b, c, d, e, f, g, h] = state
    for (let round = 0; round < ROUNDS; round++) {
      if (round < 16) words[round] = input.getInt32(offset + 4 * round)
      else {
        const [early, late] = [words[round - 15], words[round - 2]]
        const mixed =
          (rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3)) + (rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10))
        words[round] = words[round - 16] + words[round - 7] + mixed
      }
      const choice = (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g))
      const majority = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c))
      const sum = h + choice + constants.ofRound[round] + words[round]
      ;[h, g, f, e, d, c, b, a] = [g, f, e, (d + sum) | 0, c, b, a, (sum + majority) | 0]
    }
    for (const [at, word] of [a, b, c, d, e, f, g, h].entries()) state[at] += word
  }
  return Array.from(state, wordToHex).join("")
}

let fastest: Hash | undefined

export const sha256Hex: Hash = (content) => {
  if (fastest === undefined) {
    const hash = nodeModule("crypto")?.hash
    fastest = hash === undefined ? portableSha256Hex : (some) => hash("sha256", some)
  }
  return fastest(content)
}
