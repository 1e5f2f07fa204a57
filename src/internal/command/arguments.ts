/** What the command line asks for. */
import { parseArgs } from "node:util"
import { CommandError } from "./CommandError.js"
import { STORE_NAMES, type StoreName } from "./replay.js"
import { quoted } from "./text.js"

export const HELP = `Usage: effect-cache-store replay FILE|- [--size N]... [--store ttl|lru|tinylfu]... [--key NAME] [--json]

Replays the keys of a log, and reports the hit ratio for each store and size.

  FILE           A list of keys, the log of a web server, proxy or load balancer, the output of Redis's
                 MONITOR, CSV, TSV, JSON Lines or logfmt, gzipped or not. - is standard input.
  --size N       The entries that the store holds. May be repeated. Default: a range that fits the log.
  --store NAME   ttl, lru or tinylfu. May be repeated. Default: all three.
  --key NAME     The column or word that holds the key, by name or number, or a dotted path into a JSON line.
                 0 is the whole line. Default: a column with a name such as key, url or path.
  --json         Print only an array of { store, size, requests, hitRatio }.
  -h, --help     Print this.

Examples:
  effect-cache-store replay access.log.gz
  effect-cache-store replay orders.csv --key sku --size 1000 --size 10000
  effect-cache-store replay app.jsonl --key req.url --store lru --json`

export interface Replay {
  readonly file: string
  /** In ascending order. */
  readonly sizes: ReadonlyArray<number> | undefined
  readonly stores: ReadonlyArray<StoreName>
  readonly key: string | undefined
  readonly json: boolean
}

const FLAGS = {
  help: { type: "boolean", short: "h" },
  size: { type: "string", multiple: true },
  store: { type: "string", multiple: true },
  key: { type: "string", multiple: true },
  json: { type: "boolean" }
} as const

const misuse = (problem: string): CommandError => new CommandError(`${problem}; see effect-cache-store --help`)

const parseSize = (text: string): number => {
  if (/^\d{1,15}$/.test(text) && Number(text) > 0) return Number(text)
  throw misuse(`--size must be one positive whole number of entries, got ${quoted(text)}`)
}

const parseStore = (text: string): StoreName => {
  const store = STORE_NAMES.find((name) => name === text.toLowerCase())
  if (store === undefined) throw misuse(`--store must be one of ${STORE_NAMES.join(", ")}, got ${quoted(text)}`)
  return store
}

const parseFlags = (
  args: Array<string>
): ReturnType<typeof parseArgs<{ options: typeof FLAGS; allowPositionals: true }>> => {
  // Node would take a negative size for another flag, and not say what is wrong with it.
  for (const [index, arg] of args.entries()) if (args[index - 1] === "--size" && /^-\d/.test(arg)) parseSize(arg)
  try {
    return parseArgs({ args, options: FLAGS, allowPositionals: true })
  } catch (error) {
    // Node's first sentence names the flag. The rest is advice about dashes.
    throw misuse((error as Error).message.split(/\.\s|\n/)[0])
  }
}

export const parseArguments = (args: Array<string>): Replay | "help" => {
  const { values, positionals } = parseFlags(args)
  const [command, file, ...others] = positionals
  if (values.help || args.length === 0 || command === "help") return "help"
  if (command !== "replay") throw misuse(`the only command is replay, got ${quoted(command ?? "")}`)
  if (!file) throw misuse("replay needs a file, or - for standard input")
  if (others.length > 0) throw misuse("replay takes one file. To join several, pipe them into -")
  const [key, ...otherKeys] = values.key ?? []
  if (otherKeys.length > 0 || key?.trim() === "") throw misuse("--key takes one name")
  return {
    file,
    sizes: values.size && [...new Set(values.size.map(parseSize))].sort((a, b) => a - b),
    stores: values.store ? [...new Set(values.store.map(parseStore))] : STORE_NAMES,
    key,
    json: values.json ?? false
  }
}
