/** `inspect`: an entry with its times and tags, fresh or stale. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import { allFound, type Lookup } from "../../contract/backend.js"
import { isHiddenTag } from "../../contract/dependencies.js"
import type { EntryInfo } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Entry, expiryOf } from "../../data/entry.js"
import { chain } from "../../runtime/eager.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import { moment } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import { callBackend } from "./callBackend.js"
import { readEntries } from "./read.js"
import { inheritorIn, surroundingsOf } from "./surroundings.js"

/** The id of a tag that starts with a NUL is its JSON. Of a long tag only a hash is kept. */
const tagOf = (id: string): string => (id.startsWith('\0"') ? JSON.parse(id.slice(1)) : id.replace(/^\0/, ""))

const infoOf = (entry: Entry, now: number): EntryInfo<unknown> => ({
  value: entry.value,
  isFresh: now < entry.freshUntil,
  storedAtMillis: entry.storedAt,
  freshUntilMillis: entry.freshUntil,
  expiresAtMillis: expiryOf(entry),
  tags: entry.tags.filter((tag) => !isHiddenTag(tag)).map(tagOf)
})

export const inspect = (
  open: OpenNamespace,
  lookup: Lookup
): Effect.Effect<Option.Option<EntryInfo<unknown>>, StoreError> =>
  withFiber((fiber) => {
    const { entries } = open
    const surroundings = surroundingsOf(fiber)
    const askedAt = moment()
    // A tier's copy has the times of the copy, and not those of the entry.
    const shared = { ...open, entries: { ...entries, read: entries.readShared ?? entries.read } }
    const found = callBackend(open, "inspect", () =>
      allFound(readEntries(shared, fiber, surroundings, [lookup], false))
    )
    return chain(found, ([entry]) => {
      const now = nowOf(fiber)
      if (entry === undefined || now >= expiryOf(entry)) return Exit.succeed(Option.none())
      const noted = inheritorIn(surroundings)?.afterRead(fiber, open, [entry], askedAt) ?? Effect.void
      return Effect.as(noted, Option.some(infoOf(entry, now)))
    })
  })
