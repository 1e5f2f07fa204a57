/** Replays a log through the cached product card, in every store at once, so that the log is read only once. */
import { type ConfigError, Console, Duration, Effect, Layer, type Scope, Stream } from "effect"
import { count, percent, table } from "../../../src/internal/command/text.js"
import { Catalogue } from "../Catalogue.js"
import type { CommandError } from "../CommandError.js"
import { type CachedCard, cachedCard } from "../Fragments.js"
import { traceStores } from "../stores.js"
import { readKeys } from "./readKeys.js"

const PROGRESS_STEP = 100_000
const NO_HITS =
  "Nothing hit. If the key is only a part of each line, name it: effect-cache-store replay FILE --key NAME"

type Failure = CommandError | ConfigError.ConfigError

interface Contender {
  readonly name: string
  readonly size: number
  readonly card: CachedCard
}

const contendersOf = (size: number): Effect.Effect<Array<Contender>, Failure, Scope.Scope> =>
  Effect.flatMap(traceStores(size), (stores) =>
    Effect.forEach(stores, ({ name, layer }) =>
      Effect.gen(function* () {
        const services = yield* Layer.build(Layer.merge(layer, Catalogue.endless))
        // A log has no times, so only the size may decide what is kept.
        return { name, size, card: yield* Effect.provide(cachedCard({ ttl: Duration.infinity }), services) }
      })
    )
  )

/** On a terminal, the cursor goes back to the start of the line, and the next output overwrites it. */
const showProgress = (before: number, after: number): Effect.Effect<void> =>
  Effect.sync(() => {
    if (Math.floor(before / PROGRESS_STEP) === Math.floor(after / PROGRESS_STEP)) return
    process.stderr.write(`Replayed ${count(after)} requests${process.stderr.isTTY ? "\r" : "\n"}`)
  })

const rowOf = ({ name, size, card }: Contender): Effect.Effect<Array<string>> =>
  Effect.map(card.stats, ({ hits, misses, computes }) => {
    const requests = hits + misses
    return [name, count(size), count(requests), count(computes), percent(hits / requests)]
  })

/** A table with a row for each store and size. */
export const replayLog = (file: string, sizes: ReadonlyArray<number>): Effect.Effect<string, Failure> =>
  Effect.gen(function* () {
    const contenders = (yield* Effect.forEach(sizes, contendersOf)).flat()
    yield* Stream.runFoldEffect(readKeys(file), 0, (replayed, keys) =>
      Effect.gen(function* () {
        for (const { card } of contenders) yield* Effect.forEach(keys, card, { discard: true })
        yield* showProgress(replayed, replayed + keys.length)
        return replayed + keys.length
      })
    )
    const stats = yield* Effect.forEach(contenders, ({ card }) => card.stats)
    if (stats.every(({ hits }) => hits === 0)) yield* Console.error(NO_HITS)
    return table([["Store", "Size", "Requests", "Renders", "Hit ratio"], ...(yield* Effect.forEach(contenders, rowOf))])
  }).pipe(Effect.scoped)
