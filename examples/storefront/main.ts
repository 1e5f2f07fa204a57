/** The entry point of `npm start`. */
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Console, Effect, Layer } from "effect"
import { Store } from "effect-cache-store"
import { quoted } from "../../src/internal/command/text.js"
import { Catalogue } from "./Catalogue.js"
import { CommandError } from "./CommandError.js"
import { Command, HELP, parseCommand, type ShopFlags } from "./command.js"
import { Fragments } from "./Fragments.js"
import { openShop } from "./shop.js"
import { shopStore } from "./stores.js"
import { tour } from "./tour.js"
import { replayLog } from "./trace/replay.js"

const DELAY_MILLIS = 150

const ShopLive = Fragments.Default.pipe(Layer.provideMerge(Catalogue.slow(DELAY_MILLIS)))

/** The tour purges what it is given, so it keeps apart from a shop that is serving from the same store. */
const TourNamespace = Layer.effect(Store.Store, Store.namespace("tour"))

/** The shop begins with a read. A failed invalidation would be retried, and warned of when the store closes. */
const reachStore = Effect.flatMap(Store.Store, (store) => store.peek("anything"))

const listeningPort: Effect.Effect<number, CommandError> = Effect.gen(function* () {
  const text = (yield* Effect.orDie(Config.string("PORT").pipe(Config.withDefault("")))) || "3000"
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text)
  return yield* new CommandError({ message: `PORT must be from 0 to 65535, got ${quoted(text)}` })
})

const runTour = (flags: ShopFlags) =>
  Effect.flatMap(shopStore, ({ name, layer }) =>
    Effect.gen(function* () {
      yield* reachStore
      yield* Effect.flatMap(Store.Store, (store) => store.purge)
      const report = yield* tour(yield* openShop({ storeName: name, port: 0, ...flags }), flags)
      yield* Console.log(`STORE=${name}, over a catalogue that takes ${DELAY_MILLIS} ms a read\n\n${report}\n`)
      yield* Console.log("To open the shop in a browser: npm start -- --serve")
    }).pipe(
      Effect.scoped,
      Effect.provide(NodeHttpClient.layer),
      Effect.provide(ShopLive),
      Effect.provide(Layer.provide(TourNamespace, layer))
    )
  )

const runServer = (flags: ShopFlags) =>
  Effect.flatMap(shopStore, ({ name, layer }) =>
    Effect.gen(function* () {
      const port = yield* listeningPort
      yield* reachStore
      const url = yield* openShop({ storeName: name, port, ...flags })
      yield* Console.log(`The shop is open, on STORE=${name} with HttpCache ${flags.httpCache ? "on" : "off"}:\n${url}`)
      yield* Effect.never
    }).pipe(Effect.scoped, Effect.provide(ShopLive), Effect.provide(layer))
  )

const fail = (message: string): Effect.Effect<void> =>
  Effect.sync(() => {
    console.error(`storefront: ${message}`)
    process.exitCode = 1
  })

parseCommand(process.argv.slice(2)).pipe(
  Effect.flatMap(
    Command.$match({
      Help: () => Console.log(HELP),
      Tour: runTour,
      Serve: runServer,
      Trace: ({ file, sizes }) => Effect.flatMap(replayLog(file, sizes), Console.log)
    })
  ),
  Effect.catchTags({
    CommandError: ({ message }) => fail(message),
    ConfigError: (error) => fail(String(error)),
    StoreError: ({ message }) => fail(`${message}. Is the store reachable? For its address, see npm start -- --help`),
    ServeError: ({ cause }) => fail(`${(cause as Error).message}; set PORT to another port`)
  }),
  NodeRuntime.runMain
)
