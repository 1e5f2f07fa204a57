/** The limits of Memcached's protocol, on keys and on expiry times. */
import { sha256Hex } from "../../data/sha256.js"

const MAX_KEY_BYTES = 250
/** Leaves room for a hashed key. */
export const MAX_PREFIX_LENGTH = 150
/** A longer time is read as a date. */
const MAX_RELATIVE_SECONDS = 30 * 24 * 60 * 60
const MAX_DATE_SECONDS = 2 ** 31 - 1

/** `prefix` and `key` are printable ASCII. */
export const wireKey = (prefix: string, key: string): string =>
  prefix.length + key.length <= MAX_KEY_BYTES ? prefix + key : `${prefix}h:${sha256Hex(key)}`

/**
 * The server's clock ticks once a second, and each tick is a little late. When the delays add up to a second, one tick
 * moves the clock by two. So an item may go up to two seconds early.
 */
export const wholeSeconds = (ttlMillis: number): number => Math.ceil(ttlMillis / 1000) + 2

/** Zero is no expiry, which is also all that can be said of a date past the protocol's last, in 2038. */
export const exptime = (ttlMillis: number): number => {
  const seconds = wholeSeconds(ttlMillis)
  if (seconds <= MAX_RELATIVE_SECONDS) return seconds
  const date = Math.ceil(Date.now() / 1000) + seconds
  return date <= MAX_DATE_SECONDS ? date : 0
}
