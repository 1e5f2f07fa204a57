import * as Effect from "effect/Effect"
import type { StoreError } from "../../contract/StoreError.js"
import { isSweptBy } from "../../remote/layout.js"
import type { OrderedStorage } from "../../remote/orderedStorage.js"
import type { Directory } from "./Directory.js"
import { fileName, isFileName, isTemporaryName, parseFile, startsLikeOurs } from "./fileFormat.js"
import type { Ledger } from "./Ledger.js"

const AT_ONCE = { concurrency: 8, discard: true } as const
const EXPIRED_PER_STEP = 1000
/** Other processes may overwrite a file. So many known ones are looked at again in each survey, in rotation. */
const RECHECKED_PER_SURVEY = 1000
/** By then, its writer has crashed. */
const TEMPORARY_LIFETIME_MILLIS = 10 * 60 * 1000

/** Removes files: the expired, the evicted, the purged and the torn, but only those that a store wrote. */
export class Janitor {
  /** The key of each file as of the last survey. */
  private surveyed = new Map<string, string>()
  private rotation = 0

  constructor(
    private readonly directory: Directory,
    private readonly ledger: Ledger,
    private readonly inTurn: OrderedStorage<string>["inTurn"]
  ) {}

  clean(now: number): Effect.Effect<void, unknown> {
    const self = this
    return Effect.gen(function* () {
      yield* self.survey()
      for (let more = true; more; ) {
        more = self.ledger.expire(now, EXPIRED_PER_STEP)
        yield* self.removeCondemned(now)
      }
    })
  }

  sweep(path: string): Effect.Effect<void, unknown> {
    const self = this
    return Effect.gen(function* () {
      // What is written from here on is newer than the purge, and might be lost, which only costs a compute.
      yield* self.survey()
      const remove = (key: string): Effect.Effect<void, unknown> => {
        self.ledger.forget(key)
        return self.removeIfOurs(key, Infinity)
      }
      const keys = self.ledger.keys().filter((key) => isSweptBy(path, key))
      yield* Effect.forEach(
        keys,
        (key) =>
          self.inTurn(
            key,
            Effect.suspend(() => remove(key))
          ),
        AT_ONCE
      )
    })
  }

  removeCondemned(now: number): Effect.Effect<void, StoreError> {
    return Effect.suspend(() =>
      Effect.forEach(
        this.ledger.takeCondemned(),
        ({ key, isExpired }) =>
          this.inTurn(
            key,
            // It may have been written again while it waited.
            Effect.suspend(() =>
              this.ledger.has(key) ? Effect.void : this.removeIfOurs(key, isExpired ? now : Infinity)
            )
          ),
        AT_ONCE
      )
    )
  }

  private removeIfOurs(key: string, ifExpiredBy: number): Effect.Effect<void, unknown> {
    const name = fileName(key)
    return Effect.flatMap(this.directory.head(name), (head) => {
      if (head === undefined || !startsLikeOurs(head.text)) return Effect.void
      const untilMillis = parseFile(head.text)?.untilMillis ?? -Infinity
      return untilMillis > ifExpiredBy
        ? Effect.sync(() => this.ledger.note(key, head.bytes, untilMillis))
        : this.directory.remove(name)
    })
  }

  /** Brings the ledger up to date with what earlier runs and other processes have written and removed. */
  private survey(): Effect.Effect<void, unknown> {
    const self = this
    return Effect.gen(function* () {
      const names = (yield* self.directory.list()).filter((name) => isFileName(name) || isTemporaryName(name))
      const before = self.surveyed
      const after = new Map<string, string>()
      const start = self.rotation % Math.max(1, names.length)
      self.rotation = start + RECHECKED_PER_SURVEY
      const unsure = names.filter((name, index) => {
        const key = before.get(name)
        const isDue = (index - start + names.length) % names.length < RECHECKED_PER_SURVEY
        if (key === undefined || isDue || !self.ledger.has(key)) return true
        after.set(name, key)
        return false
      })
      // One unreadable file does not stop the rest.
      yield* Effect.forEach(unsure, (name) => Effect.ignore(self.examine(name, after)), AT_ONCE)
      for (const [name, key] of before) if (!after.has(name)) self.ledger.forget(key)
      self.surveyed = after
    })
  }

  private examine(name: string, found: Map<string, string>): Effect.Effect<void, unknown> {
    return Effect.flatMap(this.directory.head(name), (head) => {
      if (head === undefined || !startsLikeOurs(head.text)) return Effect.void
      if (isTemporaryName(name)) {
        return Date.now() - head.modifiedAtMillis > TEMPORARY_LIFETIME_MILLIS
          ? this.directory.remove(name)
          : Effect.void
      }
      const file = parseFile(head.text)
      if (file === undefined) return this.directory.remove(name)
      if (fileName(file.key) !== name) return Effect.void
      found.set(name, file.key)
      this.ledger.correct(file.key, head.bytes, file.untilMillis)
      return Effect.void
    })
  }
}
