/** Tokens: random names that never repeat, for the state of a namespace or a tag, and for the version of a record. */
import { bytesToHex, randomBytes } from "@noble/hashes/utils.js"

export const TOKEN_LENGTH = 24

/** Asking the system for random bytes costs the same for one token as for hundreds. */
const POOLED_TOKENS = 256
let pool: Uint8Array = new Uint8Array()

/** 96 random bits. */
export const randomToken = (): string => {
  if (pool.length === 0) pool = randomBytes((POOLED_TOKENS * TOKEN_LENGTH) / 2)
  const token = bytesToHex(pool.subarray(0, TOKEN_LENGTH / 2))
  pool = pool.subarray(TOKEN_LENGTH / 2)
  return token
}

export const isToken = (text: string): boolean => /^[0-9a-f]{24}$/.test(text)

/** A stored token may be followed by a backend's own notes. */
export const holdsToken = (stored: unknown, token: string | undefined): boolean =>
  typeof stored === "string" && stored.slice(0, TOKEN_LENGTH) === token
