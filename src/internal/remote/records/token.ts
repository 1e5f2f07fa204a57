/** Tokens: random names that never repeat, for the state of a namespace or a tag, and for the version of a record. */
import { randomHex } from "../../data/hex.js"

export const TOKEN_LENGTH = 24

/** Asking the system for random bytes costs the same for one token as for hundreds. */
const POOLED_TOKENS = 256
let pool = ""
let used = 0

/** 96 random bits. */
export const randomToken = (): string => {
  if (used === pool.length) {
    pool = randomHex((POOLED_TOKENS * TOKEN_LENGTH) / 2)
    used = 0
  }
  used += TOKEN_LENGTH
  return pool.slice(used - TOKEN_LENGTH, used)
}

export const isToken = (text: string): boolean => /^[0-9a-f]{24}$/.test(text)

/** A stored token may be followed by a backend's own notes. */
export const holdsToken = (stored: unknown, token: string | undefined): boolean =>
  token !== undefined && tokenIn(stored) === token

/** The token in what was read from a token's key. */
export const tokenIn = (stored: unknown): string | undefined =>
  typeof stored === "string" ? stored.slice(0, TOKEN_LENGTH) : undefined
