/** The one place that knows where entries live. The rest of the shop asks only for `Store.Store`. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { Config, type ConfigError, Effect, Layer, Record, Redacted } from "effect"
import { LRUStore, type Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { quoted } from "../../src/internal/command/text.js"
import { CommandError } from "./CommandError.js"
import { callerPath } from "./callerPath.js"

export type StoreLayer = Layer.Layer<Store.Store, CommandError | ConfigError.ConfigError>

export interface ChosenStore {
  readonly name: string
  readonly layer: StoreLayer
}

const PREFIX = "storefront"
const MAX_ENTRIES = 10_000

const memoryStores: Record<string, (options: { readonly maxSize: number }) => StoreLayer> = {
  ttl: TTLStore.layer,
  lru: LRUStore.layer,
  tinylfu: TinyLFUStore.layer
}

const redis: StoreLayer = RedisStore.layerConfig({
  url: Config.redacted("REDIS_URL").pipe(Config.withDefault(Redacted.make("redis://127.0.0.1:6379"))),
  prefix: PREFIX
})

const stores: Record<string, StoreLayer> = {
  ...Record.map(memoryStores, (layer) => layer({ maxSize: MAX_ENTRIES })),
  redis,
  memcached: MemcachedStore.layerConfig({
    servers: Config.array(Config.string(), "MEMCACHED_SERVERS").pipe(Config.withDefault(["127.0.0.1:11211"])),
    prefix: PREFIX
  }),
  file: FileStore.layerConfig({
    directory: Config.nonEmptyString("CACHE_DIRECTORY").pipe(
      Config.map(callerPath),
      Config.withDefault(".cache/storefront")
    )
  }).pipe(Layer.provide(NodeFileSystem.layer)),
  tiered: TieredStore.layer({ local: LRUStore.layer({ maxSize: MAX_ENTRIES }), remote: redis })
}

const requestedName: Config.Config<string> = Config.string("STORE").pipe(Config.withDefault(""))

const pick = <A>(choices: Record<string, A>, name: string, subject: string): Effect.Effect<A, CommandError> =>
  Effect.mapError(
    Record.get(choices, name),
    () =>
      new CommandError({ message: `${subject} must be one of ${Record.keys(choices).join(", ")}, got ${quoted(name)}` })
  )

/** The store that STORE names. */
export const shopStore: Effect.Effect<ChosenStore, CommandError | ConfigError.ConfigError> = Effect.gen(function* () {
  const name = (yield* requestedName) || "ttl"
  const layer = yield* pick(stores, name, "STORE")
  // A store dies of a bad option, with a message that names it. Here the options are what the person typed.
  const explained = Effect.catchAllDefect(Layer.build(layer), (defect) =>
    defect instanceof Error ? new CommandError({ message: `STORE=${name}: ${defect.message}` }) : Effect.die(defect)
  )
  return { name, layer: Layer.scopedContext(explained) }
})

/** The memory store that STORE names, or else all of them, each holding `maxSize` entries. */
export const traceStores = (
  maxSize: number
): Effect.Effect<ReadonlyArray<ChosenStore>, CommandError | ConfigError.ConfigError> =>
  Effect.flatMap(requestedName, (requested) =>
    Effect.forEach(requested === "" ? Record.keys(memoryStores) : [requested], (name) =>
      Effect.map(pick(memoryStores, name, "with --trace, STORE"), (layer) => ({ name, layer: layer({ maxSize }) }))
    )
  )
