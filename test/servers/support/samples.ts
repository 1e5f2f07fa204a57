/** What the fixtures in `test/fixtures` hold. They were written at time 0, and are never written again. */
import { BigDecimal, Chunk, Duration, Effect, HashMap, HashSet, Option, Redacted, Schema } from "effect"
import { Cached } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { HttpServerResponse, webHandler } from "../../http/major.js"
import { left, OWN_VALUES, struct, utc } from "../../values/major.js"

export class Money extends Schema.Class("Money")({ cents: Schema.BigInt }) {}

/** In the place of a key that this major of Effect cannot make. */
export const NO_SUCH_KEY = Symbol()

export const KEYS = [
  ...["plain", "with space", "é\ud800", "k".repeat(2000), "\0", 7, -1.5e21, Number.NaN, 7n, true, null, undefined],
  ...[
    { b: [1], a: new Date(1) },
    new URL("https://example.com/"),
    new Uint8Array(1),
    new Uint8Array(40),
    new Map([[1, 2]]),
    new Set([2, 1])
  ],
  ...[
    Option.some(1),
    left(1),
    Redacted.make("secret"),
    new Money({ cents: 1n }),
    struct({ _tag: "A" }),
    Chunk.of(1),
    OWN_VALUES.list ?? NO_SUCH_KEY
  ],
  ...[HashMap.make([1, 2]), HashSet.make(1), Duration.seconds(1), utc(1), BigDecimal.make(10n, 1)]
]

export const VALUE = {
  text: "<p>é</p>\n",
  numbers: [Number.NaN, -0, Infinity, 2n ** 70n, undefined],
  date: new Date(1),
  collections: new Map([[1, new Set([null])]]),
  bytes: [new Uint8Array([1, 2]), Buffer.from("ab")],
  json: JSON.parse('{"__proto__":1}')
}

export const settings = (store, value) => Cached.single(() => value, { name: "settings", ttl: Infinity, store })

/** The body and `Cache-Status` of a page that varies, which the app would answer with `body`. */
export const visit = (store, body) =>
  Effect.gen(function* () {
    const cache = yield* HttpCache.make({ name: "pages", ttl: "1 hour", store })
    const app = cache(Effect.succeed(HttpServerResponse.text(body, { headers: { vary: "accept-language" } })))
    const handler = yield* webHandler(app)
    const request = new Request("http://shop.example/page?a=1", { headers: { "accept-language": "fr" } })
    return { cache, text: yield* Effect.promise(async () => (await handler(request)).text()) }
  })
