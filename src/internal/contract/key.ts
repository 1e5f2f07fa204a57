/**
 * Turns a key into an id: a string or number that is equal for equal keys and different for different ones.
 *
 * Ordinary strings, and numbers other than `NaN`, are their own ids, so a hit encodes nothing. Every other key is
 * written as canonical text behind a NUL, which no ordinary string starts with. That text is part of the stored
 * format: it cannot change.
 */
import type { Id } from "../data/entry.js"
import { keyText } from "../data/keyText.js"
import { sha256Hex } from "../data/sha256.js"
import { EFFECT_KEY_TYPES } from "../runtime/effectData.js"

export type { Id }

/** Longer ids are hashed: V8 hashes very long strings by length alone, and ids stay in memory. */
const MAX_ID_LENGTH = 1024

export const isOwnId = (key: unknown): key is Id =>
  typeof key === "string"
    ? key.length <= MAX_ID_LENGTH && key.charCodeAt(0) !== 0
    : typeof key === "number" && !Number.isNaN(key)

/** Throws `InvalidKey`. */
export const keyId = (key: unknown): Id => {
  if (isOwnId(key)) return key
  const text = keyText(key, EFFECT_KEY_TYPES)
  return text.length > MAX_ID_LENGTH ? `\0#${sha256Hex(text)}` : `\0${text}`
}
