/** What the command line asks for. */
import { parseArgs } from "node:util"
import { Data, Effect } from "effect"
import { quoted } from "../../src/internal/command/text.js"
import { CommandError } from "./CommandError.js"

export interface ShopFlags {
  readonly httpCache: boolean
  readonly forgetsToInvalidate: boolean
}

export type Command = Data.TaggedEnum<{
  Help: Record<never, never>
  Tour: ShopFlags
  Serve: ShopFlags
  Trace: { readonly file: string; readonly sizes: ReadonlyArray<number> }
}>
export const Command = Data.taggedEnum<Command>()

export const HELP = `npm start                             send the shop some requests and print what happened
npm start -- --serve                  keep the shop up on 127.0.0.1, at PORT (3000)
npm start -- --serve --no-http-cache  the same, with only the fragments cached
npm start -- --forget-to-invalidate   leave out an invalidation, for the audit to find
npm start -- --trace FILE --size N    replay a log or a list of keys in a store of N entries
                                      (FILE is - for standard input; --size may be repeated)

STORE                ttl (default), lru, tinylfu, redis, memcached, file or tiered
REDIS_URL            redis://127.0.0.1:6379
MEMCACHED_SERVERS    127.0.0.1:11211, with commas between several
CACHE_DIRECTORY      .cache/storefront`

const FLAGS = {
  help: { type: "boolean", short: "h" },
  serve: { type: "boolean" },
  "no-http-cache": { type: "boolean" },
  "forget-to-invalidate": { type: "boolean" },
  trace: { type: "string", multiple: true },
  size: { type: "string", multiple: true }
} as const

const misuse = (problem: string): CommandError => new CommandError({ message: `${problem}; see npm start -- --help` })

const parseSize = (text: string): Effect.Effect<number, CommandError> =>
  /^\d{1,15}$/.test(text) && Number(text) > 0
    ? Effect.succeed(Number(text))
    : misuse(`--size must be a positive whole number of entries, got ${quoted(text)}`)

export const parseCommand = (args: ReadonlyArray<string>): Effect.Effect<Command, CommandError> =>
  Effect.gen(function* () {
    // Node would take a negative size for another flag, and not say what is wrong with it.
    const negative = args.find((arg, index) => args[index - 1] === "--size" && /^-\d/.test(arg))
    if (negative !== undefined) yield* parseSize(negative)
    const { values: flags } = yield* Effect.try({
      try: () => parseArgs({ args: [...args], options: FLAGS }),
      // Node's first sentence names the flag. The rest is advice about dashes.
      catch: (error) => misuse((error as Error).message.split(/\.\s|\n/)[0])
    })
    if (flags.help) return Command.Help()
    const shop = { httpCache: !flags["no-http-cache"], forgetsToInvalidate: flags["forget-to-invalidate"] === true }
    if (flags.trace === undefined) {
      if (flags.size !== undefined) return yield* misuse("--size goes with --trace FILE")
      return flags.serve ? Command.Serve(shop) : Command.Tour(shop)
    }
    if (flags.serve || !shop.httpCache || shop.forgetsToInvalidate)
      return yield* misuse("--trace goes with neither --serve, --no-http-cache nor --forget-to-invalidate")
    if (flags.trace.length > 1 || flags.trace[0] === "") return yield* misuse("--trace takes one file")
    if (flags.size === undefined) return yield* misuse("--trace needs --size N, the entries that the store holds")
    return Command.Trace({ file: flags.trace[0], sizes: yield* Effect.forEach(flags.size, parseSize) })
  })
