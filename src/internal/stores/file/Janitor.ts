import * as Effect from "effect/Effect"
import type { OrderedStorage } from "../../remote/plain/orderedStorage.js"
import { isSweptBy } from "../../remote/records/layout.js"
import { millisOn } from "../../runtime/fiber.js"
import type { Directory } from "./Directory.js"
import type { FileFacts, Ledger } from "./Ledger.js"
import { forEachFile, Survey } from "./Survey.js"

/** Another process has used the victim since. It goes back, and the next round takes another. */
const wasUsed = (known: FileFacts, found: FileFacts): boolean => found.usedAtMillis > known.usedAtMillis

/** Removes files: the expired, the evicted and the purged, but only those that a store wrote. */
export class Janitor {
  private readonly survey: Survey

  constructor(
    private readonly directory: Directory,
    private readonly ledger: Ledger,
    private readonly inTurn: OrderedStorage<string>["inTurn"]
  ) {
    this.survey = new Survey(directory, ledger)
  }

  clean(now: number): Effect.Effect<void, unknown> {
    return this.saveUses().pipe(
      Effect.andThen(this.survey.read()),
      Effect.andThen(() => this.remove(this.ledger.takeExpired(now), (_, found) => found.untilMillis > now)),
      Effect.andThen(this.evict())
    )
  }

  /** Brings the directory within its bounds, as far as this process knows its files. */
  evict(): Effect.Effect<void, unknown> {
    return Effect.clockWith((clock) => {
      const excess = this.ledger.takeExcess(millisOn(clock))
      if (excess.length === 0) return Effect.void
      return Effect.andThen(this.remove(excess, wasUsed), this.evict())
    })
  }

  /** As `evict`, after counting what other processes wrote. */
  countAndEvict(): Effect.Effect<void, unknown> {
    return Effect.andThen(this.survey.countAll(), this.evict())
  }

  /** As `evict`, after finding the victims of an eviction that was interrupted: the ledger has forgotten them. */
  finishEvicting(): Effect.Effect<void, unknown> {
    return Effect.andThen(this.survey.countNew(), this.evict())
  }

  /** Frees `missingBytes` of a full disk, and tells whether the store had that much to give. */
  makeRoom(missingBytes: number): Effect.Effect<boolean, unknown> {
    const evictEnough = Effect.clockWith((clock) => {
      const victims = this.ledger.takeRoom(millisOn(clock), missingBytes)
      return Effect.as(this.remove(victims, wasUsed), victims.length > 0)
    })
    return Effect.andThen(this.survey.countNew(), evictEnough)
  }

  /** Lets other processes, and the next run, know which files this one has used. */
  saveUses(): Effect.Effect<void> {
    return Effect.suspend(() =>
      forEachFile(this.ledger.takeUses(), ({ name, usedAtMillis }) => this.directory.setModified(name, usedAtMillis))
    )
  }

  sweep(path: string): Effect.Effect<void, unknown> {
    // What is written from here on is newer than the purge, and might be lost, which only costs a compute.
    return Effect.flatMap(this.survey.read(), () => {
      const swept = this.ledger.all().filter(({ key }) => key !== undefined && isSweptBy(path, key))
      for (const { name } of swept) this.ledger.forget(name)
      return this.remove(swept, () => false)
    })
  }

  /** Removes files that the ledger has forgotten. Each is read first: the ledger may have been out of date. */
  private remove(
    files: ReadonlyArray<FileFacts>,
    isSpared: (known: FileFacts, found: FileFacts) => boolean
  ): Effect.Effect<void, unknown> {
    const removeOne = (known: FileFacts): Effect.Effect<void, unknown> =>
      Effect.flatMap(this.survey.inspect(known.name), (found) => {
        // This process may have written or read it again while it waited.
        const isBack = (): boolean => this.ledger.get(known.name)?.key !== undefined
        if (found === undefined || isBack()) return Effect.void
        if (isSpared(known, found)) return Effect.sync(() => this.ledger.spare(found))
        return this.inTurn(
          found.key,
          Effect.suspend(() => {
            if (isBack()) return Effect.void
            return Effect.map(this.directory.remove(known.name), () => this.ledger.forget(known.name))
          })
        )
      })
    return Effect.forEach(files, removeOne, { concurrency: 8, discard: true })
  }
}
