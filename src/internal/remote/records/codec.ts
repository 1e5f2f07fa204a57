/**
 * A value as text. A small one is in format 1, which every release reads. A large one may be in format 2, which starts
 * with a letter: no JSON does, so a release that knows only format 1 reads it as a miss.
 */
/// <reference lib="es2024.string" />
import { readFlat, writeFlat } from "./flatText.js"
import { readTree, writeTree } from "./treeText.js"
import { NotData } from "./valueTypes.js"

const TEXT = "T"
const TREE = "J"

/** In characters. Below this, format 2 would gain too little to be worth an earlier release's miss. */
const MIN_LARGE_LENGTH = 8192
export const MIN_PACKED_LENGTH = 1024

/** UTF-8 has no lone surrogate, and a database's text no NUL. */
const canBeStoredAsItIs = (text: string): boolean => text.isWellFormed() && !text.includes("\0")

const write = (value: unknown, isForPacking: boolean): string => {
  const minLength = isForPacking ? MIN_PACKED_LENGTH : MIN_LARGE_LENGTH
  if (typeof value === "string") {
    return value.length >= minLength && canBeStoredAsItIs(value) ? TEXT + value : JSON.stringify([value])
  }
  const tree = writeTree(value, minLength, isForPacking)
  return tree === undefined ? writeFlat(value) : TREE + tree
}

/** The text is well-formed and has no NUL. Throws `NotData`. */
export const encodeValue = (value: unknown, isForPacking = false): string => {
  try {
    return write(value, isForPacking)
  } catch (cause) {
    if (cause instanceof NotData) throw cause
    const what =
      cause instanceof RangeError ? "more depth or length than can be encoded" : "an object that is not plain"
    throw new NotData(what, { cause })
  }
}

/** Throws on text that `encodeValue` did not write, and on a value that this major of Effect does not have. */
export const decodeValue = (text: string): unknown => {
  if (text[0] === TEXT) return text.slice(1)
  return text[0] === TREE ? readTree(text.slice(1)) : readFlat(text)
}
