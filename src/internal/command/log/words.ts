/** Lines of words, in no format that is known. One of the words may be the key, but a whole line of a log never is. */
import { type Detector, isColumnNumber, isMostOf, lineByLine, listed, noKey, TIME_OF_DAY } from "./Format.js"

const wordsIn = (line: string): Array<string> => line.trim().split(/\s+/)

const DATE_FIRST = /^\W?(?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/]\w{2,3}[-/]\d{4})/

/** A time first and something after it, or a time among several words. `report 2026-01-01T00:00:00Z` is a key. */
const looksLikeLog = (line: string): boolean => {
  const parts = line.trim().split(/[\s|]+/)
  const at = parts.findIndex((part) => TIME_OF_DAY.test(part))
  const isAfterDate = at === 1 && DATE_FIRST.test(parts[0])
  return at >= 0 && parts.length > (at === 0 ? 1 : isAfterDate || !DATE_FIRST.test(parts[at - 1]) ? 2 : 3)
}

export const words: Detector = (sample, key) => {
  const column = Number(key) - 1
  const hasColumn = (line: string): boolean => wordsIn(line).length > Math.max(column, 1)
  if (isColumnNumber(key) && isMostOf(sample.filter(hasColumn), sample)) {
    return {
      name: "lines of words",
      key: `the word ${column + 1}`,
      otherKeys: "choose another word with --key",
      keysOf: lineByLine((line) => wordsIn(line)[column])
    }
  }
  const records = sample.filter(looksLikeLog)
  if (!isMostOf(records, sample)) return undefined
  const advice = "Give the key's word by number with --key, or --key 0 for the whole line"
  throw noKey("column", key, `it looks like a log, with lines such as ${listed(wordsIn(records[0]))}. ${advice}`)
}
