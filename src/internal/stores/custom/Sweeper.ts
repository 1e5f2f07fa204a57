/** Frees the space in a backend that can list its keys, and frees nothing by itself. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../contract/StoreError.js"
import { expiryOf } from "../../data/entry.js"
import type { OrderedStorage } from "../../remote/plain/orderedStorage.js"
import type { Format } from "../../remote/records/format.js"
import { isSweptBy, namespaceKey, tagKey } from "../../remote/records/layout.js"
import type { StoredEntry } from "../../remote/records/record.js"
import { holdsToken } from "../../remote/records/token.js"
import type { Storage } from "../../remote/storage.js"
import { callback, catchAll } from "../../runtime/effect.js"
import { forkCleanup } from "../cleanup.js"
import { NAME, parseToken, type UserDriver } from "./driver.js"

/**
 * A cleanup goes on from where the last one stopped, until it has met this many values that are still of use, and two
 * more for each write since. So its cost follows the writes and not the size of the backend, and it still keeps up.
 */
const LIVE_VALUES_PER_CLEANUP = 1000
const KEYS_AT_ONCE = 16

/** The backend may hold other keys too, as `localStorage` does. */
const ENTRY_KEY = /^e(\/(?:[\w.%-]*\/)*):[nsh]\S*$/
const TOKEN_KEY = /^[knt]\//

/** The paths from the root's down to this one. */
const lineageOf = (path: string): Array<string> =>
  [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1))

class Sweeper {
  writesSinceCleanup = 0
  private lastSeenKey: string | undefined

  constructor(
    private readonly storage: OrderedStorage<unknown>,
    private readonly driver: UserDriver,
    private readonly format: Format<unknown>
  ) {}

  /** What is written meanwhile is newer than the purge, and might be lost, which only costs a compute. */
  sweep(path: string): Effect.Effect<void, StoreError> {
    const remove = (key: string): Effect.Effect<unknown, StoreError> =>
      ENTRY_KEY.test(key) ? this.storage.delete(key) : this.removeIf(key, (stored) => parseToken(stored) !== undefined)
    return Effect.flatMap(this.ownKeys(), (keys) =>
      Effect.forEach(
        keys.filter((key) => isSweptBy(path, key)),
        remove,
        { concurrency: KEYS_AT_ONCE, discard: true }
      )
    )
  }

  clean(now: number): Effect.Effect<void, StoreError> {
    return Effect.flatMap(this.ownKeys(), (keys) => {
      let liveLeft = LIVE_VALUES_PER_CLEANUP + 2 * this.writesSinceCleanup
      this.writesSinceCleanup = 0
      const visit = (key: string): Effect.Effect<void, StoreError> => {
        if (liveLeft <= 0) return Effect.void
        this.lastSeenKey = key
        return Effect.map(this.removeIfDead(key, now), (wasDead) => {
          if (!wasDead) liveLeft--
        })
      }
      return Effect.forEach(this.inRotation(keys), visit, { concurrency: KEYS_AT_ONCE, discard: true })
    })
  }

  private ownKeys(): Effect.Effect<Array<string>, StoreError> {
    return Effect.map(this.driver.keys, (keys) => keys.filter((key) => ENTRY_KEY.test(key) || TOKEN_KEY.test(key)))
  }

  /** The first cleanup starts anywhere, so that processes which live for only one do not all see the same keys. */
  private inRotation(keys: Array<string>): Array<string> {
    const { lastSeenKey = keys[Math.floor(Math.random() * keys.length)] } = this
    const next = Math.max(
      0,
      keys.sort().findIndex((key) => key > lastSeenKey)
    )
    return [...keys.slice(next), ...keys.slice(0, next)]
  }

  private removeIfDead(key: string, now: number): Effect.Effect<boolean, StoreError> {
    const path = ENTRY_KEY.exec(key)?.[1]
    if (path === undefined) return this.removeIf(key, (stored) => (parseToken(stored)?.until ?? Infinity) <= now)
    return Effect.flatMap(this.read([key]), ([stored]) => {
      const record = this.format.parseRecord(key, stored)
      // It may be in the format of a later release.
      if (record?.entry === undefined) return Effect.succeed(false)
      const isUnchanged = (again: unknown): boolean => this.format.parseRecord(key, again)?.version === record.version
      return Effect.flatMap(this.isDead(path, record.entry, now), (isDead) =>
        isDead ? this.removeIf(key, isUnchanged) : Effect.succeed(false)
      )
    })
  }

  private isDead(path: string, entry: StoredEntry, now: number): Effect.Effect<boolean, StoreError> {
    if (expiryOf(entry) <= now) return Effect.succeed(true)
    return Effect.map(this.read([...lineageOf(path).map(namespaceKey), ...entry.tags.map(tagKey)]), (tokens) =>
      tokens.some((stored, at) => !holdsToken(stored, entry.tokens[at]))
    )
  }

  /** Reads and deletes in one turn of the key, so that no write of this process comes between the two. */
  private removeIf(key: string, isDue: (stored: unknown) => boolean): Effect.Effect<boolean, StoreError> {
    const { driver } = this
    const remove = Effect.suspend(() =>
      Effect.flatMap(driver.get(key), (stored) =>
        isDue(stored) ? Effect.as(driver.delete(key), true) : Effect.succeed(false)
      )
    )
    return this.storage.inTurn(key, remove)
  }

  private read(keys: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<unknown>, StoreError> {
    return callback((resume) => this.storage.getMany(keys, resume))
  }
}

/** `storage` with a sweep for purges, and a cleanup that runs as long as the Scope. */
export const withSweeper = (
  storage: OrderedStorage<unknown>,
  driver: UserDriver,
  format: Format<unknown>,
  cleanupMillis: number
): Effect.Effect<Storage<unknown>, never, Scope.Scope> => {
  const sweeper = new Sweeper(storage, driver, format)
  const warn = ({ message }: StoreError): Effect.Effect<void> =>
    Effect.logWarning(message.replace(`${NAME}:`, `${NAME}: cleanup failed:`))
  const cleaning = forkCleanup(cleanupMillis, {
    // Other processes write too, so there may be work at any time.
    dueAtMillis: (now) => now,
    run: (now) => Effect.withTracerEnabled(catchAll(sweeper.clean(now), warn), false)
  })
  return Effect.as(cleaning, {
    ...storage,
    put: (key, value, ttlMillis, onlyIf) => {
      sweeper.writesSinceCleanup++
      return storage.put(key, value, ttlMillis, onlyIf)
    },
    sweep: (path) => sweeper.sweep(path)
  } satisfies Storage<unknown>)
}
