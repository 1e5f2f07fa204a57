/** Sends the shop real requests, and reports what they cost. */
import { HttpClient, type HttpClientError, HttpClientRequest } from "@effect/platform"
import { Array as Arr, Duration, Effect } from "effect"
import { Store } from "effect-cache-store"
import { table } from "../../src/internal/command/text.js"
import type { ShopFlags } from "./command.js"
import { Fragments } from "./Fragments.js"
import { productPath, productTag } from "./products.js"

const PRODUCT = "kettle"
const PRICE_PATH = `${productPath(PRODUCT)}/price` as const
const CROWD = 100

const firstPrice = (markup: string): string => markup.match(/\$\d+\.\d\d/)?.[0] ?? "none"

export const tour = (
  url: string,
  { forgetsToInvalidate }: ShopFlags
): Effect.Effect<
  string,
  HttpClientError.HttpClientError | Store.StoreError,
  HttpClient.HttpClient | Fragments | Store.Store
> =>
  Effect.gen(function* () {
    const store = yield* Store.Store
    const { header, card, price } = yield* Fragments
    const client = (yield* HttpClient.HttpClient).pipe(
      HttpClient.mapRequest(HttpClientRequest.prependUrl(url)),
      HttpClient.filterStatus((status) => status < 400)
    )
    const get = (path: string) => Effect.flatMap(client.get(path), (response) => response.text)
    const renders = Effect.zipWith(header.stats, card.stats, (a, b) => a.computes + b.computes)

    const visit = (what: string, path: string, requests = 1) =>
      Effect.gen(function* () {
        const before = yield* renders
        const [time, pages] = yield* Effect.timed(
          Effect.replicateEffect(get(path), requests, { concurrency: "unbounded" })
        )
        const prices = Arr.dedupe(pages.map(firstPrice)).join(" ")
        return { what, time: `${Duration.toMillis(time).toFixed(1)} ms`, renders: (yield* renders) - before, prices }
      })

    // The first request of a process mostly measures Node loading its HTTP code.
    yield* get("/stats")
    const rows = [yield* visit("Home page, fragments warmed at start", "/")]
    yield* store.purge
    const cold = yield* visit("Home page, cold", "/")
    const warm = yield* visit("Home page, warm", "/")
    rows.push(cold, warm)
    yield* store.invalidateTags([productTag(PRODUCT)])
    rows.push(yield* visit(`${CROWD} simultaneous requests for a cold product`, productPath(PRODUCT), CROWD))
    rows.push(yield* visit("Home page, before a price change", "/"))
    yield* get(PRICE_PATH)
    yield* Effect.flatMap(client.post(PRICE_PATH), (response) => response.text)
    const change = forgetsToInvalidate ? "a change that invalidates nothing" : "its tag is invalidated"
    rows.push(yield* visit(`Home page, after ${change}`, "/"))
    // The old price is a hit, and so is audited. The warning comes a second later.
    while (forgetsToInvalidate && (yield* price.stats).auditMismatches === 0) {
      yield* Effect.andThen(get(PRICE_PATH), Effect.sleep("100 millis"))
    }
    const cells = rows.map(({ what, time, renders, prices }) => [what, time, String(renders), prices])
    const summary = `The cold page took ${cold.time}, and the warm page took ${warm.time}.`
    return `${table([["Request", "Time", "Renders", "Kettle"], ...cells])}\n\n${summary}`
  })
