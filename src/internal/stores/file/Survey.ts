import * as Effect from "effect/Effect"
import * as SynchronizedRef from "effect/SynchronizedRef"
import { moment, NEVER } from "../../runtime/time.js"
import type { Directory } from "./Directory.js"
import { fileName, isFileName, isTemporaryName, parseFile, startsLikeOurs } from "./fileFormat.js"
import { type FileFacts, type Ledger, usedAtOf } from "./Ledger.js"

/** Other processes may overwrite a file. So many known ones are read again in each cleanup, in rotation. */
const REREAD_PER_CLEANUP = 1000
/** By then, its writer has crashed. */
const TEMPORARY_LIFETIME_MILLIS = 10 * 60 * 1000

/** One unreadable file does not stop the rest. */
export const forEachFile = <A>(
  files: Iterable<A>,
  visit: (file: A) => Effect.Effect<unknown, unknown>
): Effect.Effect<void> => Effect.forEach(files, (file) => Effect.ignore(visit(file)), { concurrency: 8, discard: true })

/** Tells the ledger what earlier runs and other processes have written and removed. */
export class Survey {
  /** When the last `countAll` began. It also makes counts wait for each other. */
  private readonly lastFullCount = Effect.runSync(SynchronizedRef.make(NEVER))
  /** Named as a store's files are, but written by something else. */
  private foreign = new Set<string>()
  private rotation = 0

  constructor(
    private readonly directory: Directory,
    private readonly ledger: Ledger
  ) {}

  /**
   * Finds the size and last use of every file, which is all that the bounds need. Known files are measured too, since
   * another process may have replaced a small one with a large one.
   */
  countAll(): Effect.Effect<void, unknown> {
    return Effect.suspend(() => {
      const askedAt = moment()
      // One count serves all who asked before it began, so counts that are slower than the writes do not pile up.
      return SynchronizedRef.updateEffect(this.lastFullCount, (beganAt) => {
        if (beganAt > askedAt) return Effect.succeed(beganAt)
        const now = moment()
        return Effect.as(
          this.count(() => true),
          now
        )
      })
    })
  }

  /** As `countAll`, for the files that the ledger does not know. */
  countNew(): Effect.Effect<void, unknown> {
    const isNew = (name: string): boolean => this.ledger.get(name) === undefined
    return SynchronizedRef.updateEffect(this.lastFullCount, (beganAt) => Effect.as(this.count(isNew), beganAt))
  }

  /** Counts the new files, and reads the key and the expiry of each new file and of some others. */
  read(): Effect.Effect<void, unknown> {
    return Effect.suspend(() => {
      // A store may have written over them since.
      this.foreign = new Set()
      return Effect.flatMap(this.countNew(), () => {
        const files = this.ledger.all()
        const start = this.rotation % Math.max(1, files.length)
        this.rotation = start + REREAD_PER_CLEANUP
        const isDue = (index: number): boolean => (index - start + files.length) % files.length < REREAD_PER_CLEANUP
        const unsure = files.filter(({ key }, index) => key === undefined || isDue(index))
        return this.learnFrom(unsure, ({ name }) => this.reread(name))
      })
    })
  }

  /** What the file says of itself, if it is a store's and whole. A torn or unreadable one is removed. */
  inspect(name: string): Effect.Effect<(FileFacts & { readonly key: string }) | undefined, unknown> {
    return Effect.flatMap(this.directory.head(name), (head) => {
      if (head === undefined) return Effect.succeed(undefined)
      const file = parseFile(head.text)
      if (file === undefined && startsLikeOurs(head.text)) return Effect.as(this.directory.remove(name), undefined)
      if (file === undefined || fileName(file.key) !== name) {
        this.foreign.add(name)
        return Effect.succeed(undefined)
      }
      const { key, untilMillis } = file
      // The key is a slice of the file's text, which it would keep in memory.
      const ownKey = this.ledger.get(name)?.key ?? structuredClone(key)
      return Effect.succeed({
        name,
        key: ownKey,
        bytes: head.bytes,
        untilMillis,
        usedAtMillis: usedAtOf(head.modifiedAtMillis)
      })
    })
  }

  /** It opens no file but the temporary ones. */
  private count(isWanted: (name: string) => boolean): Effect.Effect<void, unknown> {
    const before = this.ledger.all()
    return Effect.flatMap(this.directory.list(), (names) => {
      const listed = new Set(names)
      for (const facts of before) {
        if (!listed.has(facts.name) && this.ledger.get(facts.name) === facts) this.ledger.forget(facts.name)
      }
      const wanted = names.filter((name) => isWanted(name) && !this.foreign.has(name) && isFileName(name))
      return Effect.andThen(
        this.learnFrom(wanted, (name) => this.measure(name)),
        forEachFile(names.filter(isTemporaryName), (name) => this.removeIfAbandoned(name))
      )
    })
  }

  private learnFrom<A>(files: ReadonlyArray<A>, visit: (file: A) => Effect.Effect<void, unknown>): Effect.Effect<void> {
    return files.length === 0 ? Effect.void : Effect.map(forEachFile(files, visit), () => this.ledger.reorder())
  }

  private measure(name: string): Effect.Effect<void, unknown> {
    const known = this.ledger.get(name)
    return Effect.map(this.directory.stat(name), (stat) => {
      // What this process did with the file meanwhile is newer.
      if (stat === undefined || this.ledger.get(name) !== known || stat.bytes === known?.bytes) return
      const usedAtMillis = usedAtOf(stat.modifiedAtMillis)
      this.ledger.learn({ name, key: undefined, bytes: stat.bytes, untilMillis: Infinity, usedAtMillis })
    })
  }

  private reread(name: string): Effect.Effect<void, unknown> {
    return Effect.suspend(() => {
      const known = this.ledger.get(name)
      return Effect.map(this.inspect(name), (facts) => {
        // What this process did with the file meanwhile is newer.
        if (known === undefined || this.ledger.get(name) !== known) return
        if (facts === undefined) this.ledger.forget(name)
        else this.ledger.learn(facts)
      })
    })
  }

  private removeIfAbandoned(name: string): Effect.Effect<void, unknown> {
    return Effect.flatMap(this.directory.head(name), (head) =>
      head !== undefined && startsLikeOurs(head.text) && Date.now() - head.modifiedAtMillis > TEMPORARY_LIFETIME_MILLIS
        ? this.directory.remove(name)
        : Effect.void
    )
  }
}
