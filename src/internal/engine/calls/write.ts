/** `set` and `delete`, for one key and for many. Each throws the defect of a bad argument before anything has changed. */
import * as Effect from "effect/Effect"
import { idOf } from "../../contract/idOf.js"
import { asOptions, decodeLifetime, decodeTags, drawShare, makeEntry, tagsByKey } from "../../contract/lifetime.js"
import { badOption, listOf } from "../../contract/options.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Address, type Entry, expiryOf } from "../../data/entry.js"
import { CONCURRENCY, chain } from "../../runtime/eager.js"
import { catchAll } from "../../runtime/effect.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import type { OpenNamespace } from "../Engine.js"
import { invalidate, keyChange } from "../invalidation/invalidate.js"

type Written = Effect.Effect<void, StoreError>

const put = (open: OpenNamespace, operation: string, address: Address, entryAt: (now: number) => Entry): Written =>
  invalidate(
    open,
    operation,
    keyChange(open, address.id),
    (now) => {
      const entry = entryAt(now)
      return open.entries.write(address, now < expiryOf(entry) ? entry : undefined, now)
    },
    (now) => open.entries.write(address, undefined, now)
  )

const remove = (open: OpenNamespace, operation: string, address: Address): Written =>
  invalidate(open, operation, keyChange(open, address.id), (now) => open.entries.write(address, undefined, now))

/**
 * Neither a failure nor an interruption stops the other writes: each is an invalidation, and one that was never tried
 * would not be retried either.
 */
const writeAll = <A>({ engine }: OpenNamespace, items: ReadonlyArray<A>, write: (item: A) => Written): Written =>
  Effect.suspend(() => {
    let failure: StoreError | undefined
    const note = (error: StoreError): Effect.Effect<void> => {
      failure ??= error
      return Effect.void
    }
    const written = Effect.forEach(items, (item) => catchAll(write(item), note), {
      concurrency: engine.backend.isSynchronous ? 1 : CONCURRENCY,
      discard: true
    })
    return Effect.flatMap(Effect.uninterruptible(written), () => (failure ? Effect.fail(failure) : Effect.void))
  })

export const set = (open: OpenNamespace, key: unknown, value: unknown, given: unknown): Written => {
  const address = { id: idOf("set", key), key }
  const options = asOptions(given)
  const lifetime = decodeLifetime("set", options)
  const tags = decodeTags("set", options.tags)
  return chain(drawShare(lifetime), (share) =>
    put(open, "set", address, (now) => makeEntry(value, tags, lifetime, share, now))
  )
}

export const setMany = (open: OpenNamespace, pairs: unknown, given: unknown): Written => {
  const options = asOptions(given)
  const lifetime = decodeLifetime("setMany", options)
  const tagsOf = tagsByKey("setMany", options.tags)
  const all = listOf("setMany", "entries", pairs, (pair) => {
    if (!Array.isArray(pair) || pair.length !== 2) {
      throw badOption(
        "setMany",
        "each of entries",
        "a pair of a key and a value",
        Array.isArray(pair) ? pair : typeof pair
      )
    }
    const [key, value] = pair
    return { id: idOf("setMany", key), key, value, tags: tagsOf(key) }
  })
  // Writes to one key could land in any order, so only its last is made.
  const items = [...new Map(all.map((item) => [item.id, item])).values()]
  return Effect.flatMap(
    Effect.forEach(items, () => drawShare(lifetime)),
    (shares) =>
      withFiber((fiber) => {
        const now = nowOf(fiber)
        // A `ttl` function may throw, so every entry is made before the first is written.
        const made = items.map(
          (item, at) => [item, makeEntry(item.value, item.tags, lifetime, shares[at], now)] as const
        )
        return writeAll(open, made, ([item, entry]) => put(open, "setMany", item, () => entry))
      })
  )
}

export const deleteKey = (open: OpenNamespace, key: unknown): Written =>
  remove(open, "delete", { id: idOf("delete", key), key })

export const deleteMany = (open: OpenNamespace, keys: unknown): Written => {
  const addresses = listOf("deleteMany", "keys", keys, (key) => ({ id: idOf("deleteMany", key), key }))
  return writeAll(open, addresses, (address) => remove(open, "deleteMany", address))
}
