/** Reads the records of one namespace, and leaves out the entries whose tokens have changed. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Found, Lookup } from "../../contract/backend.js"
import type { Namespace } from "../../contract/Namespace.js"
import { StoreError } from "../../contract/StoreError.js"
import { type Entry, isFresh, NO_TAGS } from "../../data/entry.js"
import { chain, isDone } from "../../runtime/eager.js"
import { callback } from "../../runtime/effect.js"
import { type Annotate, traced } from "../../runtime/tracing.js"
import type { Remote } from "../storage.js"
import { entryKey, namespaceKey, tagKey } from "./layout.js"
import type { Payloads } from "./Payloads.js"
import type { StoredEntry, StoredRecord } from "./record.js"
import { holdsToken } from "./token.js"

/** Longer reads go in several calls, so that each can meet its deadline. */
const KEYS_PER_READ = 1000

/**
 * A key as the backend had it. It is a class because those of misses live long: V8 would go on to make every object of
 * a literal in the old generation, and hits would pay for that.
 */
export class Inspection {
  /** The record's entry, if none of its tokens has changed. */
  entry: StoredEntry | undefined = undefined
  /** The positions of the entry's tags that the call did not name, until those are checked too. */
  unchecked: Array<number> | undefined = undefined
  /** Of a node that has the record or one of its tokens, and did not answer. */
  error: StoreError | undefined = undefined

  constructor(
    readonly reader: RecordReader,
    readonly key: string,
    readonly stored: unknown,
    readonly record: StoredRecord | undefined,
    /** The tags that the call named. */
    readonly tags: ReadonlyArray<string>,
    /** It starts with what was under the keys of the tokens of the lineage, and of `tags`. */
    readonly tokens: ReadonlyArray<unknown>
  ) {}
}

/** A note only saves a round trip, so the system's time will do to tell a hit, which is better off without one. */
const note = (lookup: Lookup, inspection: Inspection): void => {
  const { entry, unchecked } = inspection
  lookup.seen = entry !== undefined && unchecked === undefined && Date.now() < entry.freshUntil ? undefined : inspection
}

const isError = (value: unknown): value is StoreError => value instanceof StoreError

const unlessFailed = <A>(result: A, error: StoreError | undefined): Effect.Effect<A, StoreError> =>
  error === undefined ? Exit.succeed(result) : Exit.fail(error)

/** Each read is one call, and a second if an entry has tags that the call did not name. */
export class RecordReader {
  readonly lineageKeys: ReadonlyArray<string>
  private readonly spanAttributes: Readonly<Record<string, string>>

  constructor(
    private readonly remote: Remote<unknown>,
    private readonly namespace: Namespace,
    private readonly payloads: Payloads
  ) {
    this.lineageKeys = namespace.lineage.map(namespaceKey)
    this.spanAttributes = { "cache.store": remote.name, ...namespace.spanAttributes }
  }

  /** The values of any keys, as they are. It fails if any key does, as does `inspect`. */
  getMany(keys: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<unknown>, StoreError> {
    return this.inSpan(Effect.flatMap(this.getEach(keys), (values) => unlessFailed(values, values.find(isError))))
  }

  inspect(lookups: ReadonlyArray<Lookup>): Effect.Effect<ReadonlyArray<Inspection>, StoreError> {
    return this.inSpan(
      Effect.flatMap(this.inspectEach(lookups), (all) => unlessFailed(all, all.find(({ error }) => error)?.error))
    )
  }

  read(lookups: ReadonlyArray<Lookup>, now: number): Effect.Effect<Found, StoreError> {
    return this.inSpan(this.readEach(lookups), (span, found) => {
      const hits = found.filter((entry) => !isError(entry) && isFresh(entry, now)).length
      span.attribute("cache.hit", hits === found.length)
      span.attribute("cache.keys", found.length)
      span.attribute("cache.hits", hits)
    })
  }

  private inSpan<A>(read: Effect.Effect<A, StoreError>, annotate?: Annotate<A>): Effect.Effect<A, StoreError> {
    return traced("cache.read", this.spanAttributes, read, annotate)
  }

  private getEach(keys: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<unknown>, StoreError> {
    return callback((resume) => this.remote.storage.getMany(keys, resume))
  }

  private inspectEach(lookups: ReadonlyArray<Lookup>): Effect.Effect<ReadonlyArray<Inspection>, StoreError> {
    const keyLists = lookups.map((lookup) => this.keysOf(lookup))
    return Effect.flatMap(this.getEach(keyLists.flat()), (values) => {
      let end = 0
      const inspections = keyLists.map((keys, at) => {
        end += keys.length
        return this.examine(lookups[at], keys, values.slice(end - keys.length, end))
      })
      return chain(this.checkOtherTags(inspections), () => Exit.succeed(inspections))
    })
  }

  private readEach(lookups: ReadonlyArray<Lookup>): Effect.Effect<Found, StoreError> {
    if (lookups.length > KEYS_PER_READ) {
      const chunks = Arr.chunksOf(lookups, KEYS_PER_READ)
      return Effect.map(
        Effect.forEach(chunks, (some) => this.readEach(some)),
        (found) => found.flat()
      )
    }
    return Effect.flatMap(this.inspectEach(lookups), (inspections) => {
      for (const [at, inspection] of inspections.entries()) note(lookups[at], inspection)
      const decoded = inspections.map(
        ({ entry, error }): Effect.Effect<Found[number]> => (error ? Exit.succeed(error) : this.decode(entry))
      )
      return decoded.every(isDone) ? Exit.succeed(decoded.map(({ value }) => value)) : Effect.all(decoded)
    })
  }

  readOne(lookup: Lookup, resume: (found: Effect.Effect<Entry | undefined, StoreError>) => void): void {
    const keys = this.keysOf(lookup)
    this.remote.storage.getMany(keys, (reply) => {
      if (reply._tag === "Failure") return resume(Exit.failCause(reply.cause))
      const inspection = this.examine(lookup, keys, reply.value)
      note(lookup, inspection)
      if (inspection.unchecked === undefined) return resume(this.entryOf(inspection))
      resume(Effect.flatMap(this.checkOtherTags([inspection]), () => this.entryOf(inspection)))
    })
  }

  /** What the read that led to a claim found. It serves once, since a claim that polls has to look again. */
  takeSeen(lookup: Lookup): Inspection | undefined {
    const seen = lookup.seen as Inspection | undefined
    if (seen === undefined) return undefined
    lookup.seen = undefined
    return seen.reader === this && seen.unchecked === undefined && seen.error === undefined ? seen : undefined
  }

  decode(stored: StoredEntry | undefined): Effect.Effect<Entry | undefined> {
    const decoded = this.payloads.decode(stored)
    if (stored === undefined || stored.tags.length === 0) return decoded
    return chain(decoded, (entry) => Exit.succeed(entry && this.withTokens(entry, stored.tokens)))
  }

  /** `tokens` are as a record has them, with those of the lineage first. */
  withTokens(entry: Entry, tokens: ReadonlyArray<string>): Entry {
    return entry.tags.length === 0 ? entry : { ...entry, tokens: tokens.slice(this.lineageKeys.length) }
  }

  private entryOf({ entry, error }: Inspection): Effect.Effect<Entry | undefined, StoreError> {
    return error === undefined ? this.decode(entry) : Exit.fail(error)
  }

  /** The lineage, the call's tags, and the record. A loop is several times faster than a spread, for so few. */
  private keysOf({ id, tags = NO_TAGS }: Lookup): Array<string> {
    const depth = this.lineageKeys.length
    const keys = new Array<string>(depth + tags.length + 1)
    for (let at = 0; at < depth; at++) keys[at] = this.lineageKeys[at]
    for (let at = 0; at < tags.length; at++) keys[depth + at] = tagKey(tags[at])
    keys[keys.length - 1] = entryKey(this.namespace.path, id)
    return keys
  }

  private examine({ tags = NO_TAGS }: Lookup, keys: ReadonlyArray<string>, values: ReadonlyArray<unknown>): Inspection {
    const key = keys[keys.length - 1]
    const stored = values[keys.length - 1]
    const record = this.remote.format.parseRecord(key, stored)
    const inspection = new Inspection(this, key, stored, record, tags, values)
    const entry = record?.entry
    inspection.error = values.find(isError)
    if (entry === undefined || inspection.error !== undefined) return inspection
    const depth = this.lineageKeys.length
    for (let level = 0; level < depth; level++) if (!holdsToken(values[level], entry.tokens[level])) return inspection

    let positions: Map<string, number> | undefined
    let unchecked: Array<number> | undefined
    for (let at = 0; at < entry.tags.length; at++) {
      const tag = entry.tags[at]
      if (tags[at] !== tag) positions ??= new Map(tags.map((named, position) => [named, position]))
      const position = positions === undefined ? at : positions.get(tag)
      if (position === undefined) {
        unchecked ??= []
        unchecked.push(at)
      } else if (!holdsToken(values[depth + position], entry.tokens[depth + at])) return inspection
    }
    inspection.entry = entry
    inspection.unchecked = unchecked
    return inspection
  }

  private checkOtherTags(inspections: ReadonlyArray<Inspection>): Effect.Effect<void, StoreError> {
    const wanted = inspections.flatMap(({ entry, unchecked = [] }) =>
      unchecked.map((at) => (entry as StoredEntry).tags[at])
    )
    if (wanted.length === 0) return Exit.void
    const tags = [...new Set(wanted)]
    const depth = this.lineageKeys.length
    return Effect.map(this.getEach(tags.map(tagKey)), (tokens) => {
      const current = new Map(tags.map((tag, at) => [tag, tokens[at]]))
      for (const inspection of inspections) {
        const { entry, unchecked } = inspection
        if (entry === undefined || unchecked === undefined) continue
        const stands = unchecked.every((at) => holdsToken(current.get(entry.tags[at]), entry.tokens[depth + at]))
        if (!stands) {
          inspection.entry = undefined
          inspection.error = unchecked.map((at) => current.get(entry.tags[at])).find(isError)
        }
        inspection.unchecked = undefined
      }
    })
  }
}
