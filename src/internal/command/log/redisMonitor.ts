/** What Redis's `MONITOR` prints: a time, the database and the client in brackets, and the command in quoted words. */
import { type Detector, findKey, isColumnNumber, isMostOf, noKey } from "./Format.js"

const COMMAND = /^\s*\+?\d+\.\d+ \[(\d+) [^"]*\] (".*)/
const WORD = /"((?:[^"\\]|\\.)*)"/g

/** The commands that fetch a value. A write follows a miss, and counting it too would make every miss half a hit. */
const READS_OF_ONE_KEY = new Set(
  `get getex getdel getrange hget hmget hgetall hkeys hvals hgetex lrange lindex smembers sismember smismember
  zrange zrevrange zrangebyscore zrevrangebyscore zscore xrange xrevrange json.get`.split(/\s+/)
)

const keysReadBy = (command: string, args: ReadonlyArray<string>): ReadonlyArray<string> => {
  if (command === "mget") return args
  if (command === "json.mget") return args.slice(0, -1)
  return READS_OF_ONE_KEY.has(command) ? args.slice(0, 1) : []
}

/** Keys stay escaped as Redis prints them, which keeps them distinct. */
const keysIn = (line: string): ReadonlyArray<string> => {
  const [, database, words = ""] = COMMAND.exec(line) ?? []
  const [command = "", ...args] = Array.from(words.matchAll(WORD), ([, word]) => word)
  const keys = keysReadBy(command.toLowerCase(), args)
  // No key is printed with a bare quote.
  return database === "0" ? keys : keys.map((key) => `${database}"${key}`)
}

export const redisMonitor: Detector = (sample, key) => {
  const commands = sample.filter((line) => COMMAND.test(line))
  if (isColumnNumber(key) || !isMostOf(commands, sample)) return undefined
  if (findKey(["key"], key) === undefined) throw noKey("column", key, "it is the output of MONITOR, so leave out --key")
  return {
    name: "the output of Redis's MONITOR",
    key: "each key that a command reads",
    otherKeys: "take that part out with sed",
    keysOf: async function* (batches, skip) {
      for await (const lines of batches) {
        yield lines.flatMap((line) => {
          const keys = keysIn(line)
          if (keys.length === 0 && !/^\+?OK$/.test(line.trim())) skip(line)
          return keys
        })
      }
    }
  }
}
