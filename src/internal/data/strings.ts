/**
 * A string that was cut from another may be only a window on it, and then keeps all of the other alive. Nothing tells
 * such a string from an ordinary one, so a table with a bound on bytes makes every string stand alone.
 */

/** V8 copies shorter cuts by itself. */
const MIN_WINDOW_LENGTH = 13
/** V8 hashes longer strings by their length alone, so many of one length would make its table of names slow. */
const MAX_HASHED_LENGTH = 16_383

/** Using a string as a property's name gives it characters of its own, wherever it is held. */
export const detachInPlace = (text: string): void => {
  if (text.length >= MIN_WINDOW_LENGTH) Object.create(null)[text] = 0
}

/** Whether it is better to keep `copyOf(text)` in the place of `text` than to detach it where it is. */
export const isBetterCopied = (text: string): boolean => text.length > MAX_HASHED_LENGTH

/** An equal string that keeps no other alive. Cutting a joined string first writes it out anew. */
export const copyOf = (text: string): string => ` ${text}`.slice(1)
