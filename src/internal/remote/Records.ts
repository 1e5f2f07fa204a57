/**
 * Reading and writing the entries of one namespace in a `Storage`.
 *
 * Each namespace and tag has a random token, and an entry carries those that were current before it was computed.
 * Invalidating deletes a token, which costs the same for any number of entries; the next writer makes a new one.
 */

import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import type { Change, Found, Shelf } from "../backend.js"
import { isDone } from "../chain.js"
import { type Address, type Entry, expiryOf } from "../entry.js"
import type { Namespace } from "../Namespace.js"
import { backendError, type StoreError } from "../StoreError.js"
import { remoteCall } from "./Circuit.js"
import type { Format } from "./format.js"
import { entryKey, namespaceKey, tagKey } from "./layout.js"
import { randomToken, type StoredEntry, type StoredRecord, TOKEN_LENGTH } from "./record.js"
import type { Condition, Storage } from "./storage.js"

/** In UTF-8 this is still well within what Redis accepts. */
const MAX_PAYLOAD_LENGTH = 128 * 1024 * 1024
/** Longer reads go in several calls, so that each can meet its deadline. */
const KEYS_PER_READ = 1000
const TOKEN_CONCURRENCY = 64
/** A token is written before its entry, and must not expire before it. */
const TOKEN_MARGIN_MILLIS = 1000

export interface Remote<A> {
  readonly name: string
  readonly storage: Storage<A>
  readonly format: Format<A>
}

/** A key as the backend has it. */
export interface Inspection {
  readonly stored: unknown
  readonly record: StoredRecord | undefined
  /** The record's entry, if none of its tokens has changed. */
  readonly entry: StoredEntry | undefined
}

/** A stored token may be followed by a backend's own notes. */
export const isToken = (stored: unknown, token: string | undefined): boolean =>
  typeof stored === "string" && stored.slice(0, TOKEN_LENGTH) === token

export const announce = <A>(
  { storage }: Remote<A>,
  change: Change,
  sender: string | undefined
): Effect.Effect<void, StoreError> => storage.publish?.(change, sender) ?? Effect.void

export const invalidateTags = <A>(
  remote: Remote<A>,
  tags: ReadonlyArray<string>,
  sender: string | undefined
): Effect.Effect<void, StoreError> =>
  Effect.zipRight(
    Effect.forEach(tags, (tag) => remote.storage.delete(tagKey(tag)), { concurrency: TOKEN_CONCURRENCY }),
    announce(remote, { _tag: "Tags", tags }, sender)
  )

/** The errors after which the key's older value is removed, since its writer meant to replace it. */
export const isUnstorable = (error: StoreError): boolean => error.reason === "Encode" || error.reason === "TooLarge"

export class Records<A> {
  private readonly lineageKeys: ReadonlyArray<string>
  private readonly schema: Schema.Schema.AnyNoContext | undefined

  constructor(
    private readonly remote: Remote<A>,
    private readonly namespace: Namespace,
    schema: Schema.Schema.AnyNoContext | undefined,
    private readonly sender: string | undefined
  ) {
    this.lineageKeys = namespace.lineage.map(namespaceKey)
    this.schema = remote.format.isEncoded ? schema : undefined
  }

  /** All of a shelf that does not depend on how leases work. */
  shelf(claim: Shelf["claim"]): Shelf {
    const { storage } = this.remote
    const { path } = this.namespace
    return {
      read: (addresses) => this.read(addresses),
      readDirectly: (addresses, resume) => this.readDirectly(addresses, resume),
      write: (address, entry, now) => this.write(address, entry, now),
      claim,
      purge: Effect.zipRight(
        storage.delete(namespaceKey(path)),
        announce(this.remote, { _tag: "Purge", path }, this.sender)
      ),
      sweep: storage.sweep?.(path)
    }
  }

  keyOf({ id }: Address): string {
    return entryKey(this.namespace.path, id)
  }

  tokenKeys(tags: ReadonlyArray<string>): Array<string> {
    return [...this.lineageKeys, ...tags.map(tagKey)]
  }

  /** One call, and a second if an entry has tags. */
  inspect<B>(
    keys: ReadonlyArray<string>,
    next: (inspections: ReadonlyArray<Inspection>) => Effect.Effect<B, StoreError>,
    resume: (result: Effect.Effect<B, StoreError>) => void
  ): void {
    const { storage, format } = this.remote
    const depth = this.lineageKeys.length
    storage.getMany(this.lineageKeys.concat(keys), (reply) => {
      if (reply._tag === "Failure") return resume(Exit.failCause(reply.cause))
      const values = reply.value
      const inspections = keys.map((key, index): Inspection => {
        const stored = values[depth + index]
        const record = format.parseRecord(key, stored)
        let entry = record?.entry
        for (let level = 0; level < depth; level++) if (!isToken(values[level], entry?.tokens[level])) entry = undefined
        return { stored, record, entry }
      })
      resume(
        inspections.some(({ entry }) => entry?.tags.length)
          ? Effect.flatMap(this.checkTags(inspections), next)
          : next(inspections)
      )
    })
  }

  /** The values of any keys, as they are. */
  getMany(keys: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<unknown>, StoreError> {
    return remoteCall(this.remote.name, "cache.read", (resume) => this.remote.storage.getMany(keys, resume))
  }

  read(addresses: ReadonlyArray<Address>): Effect.Effect<Found, StoreError> {
    return remoteCall(this.remote.name, "cache.read", (resume) => this.readDirectly(addresses, resume))
  }

  private readDirectly(
    addresses: ReadonlyArray<Address>,
    resume: (found: Effect.Effect<Found, StoreError>) => void
  ): void {
    if (addresses.length > KEYS_PER_READ) {
      resume(
        Effect.map(
          Effect.forEach(Arr.chunksOf(addresses, KEYS_PER_READ), (some) => this.read(some)),
          (found) => found.flat()
        )
      )
    } else {
      this.inspect(
        addresses.map((address) => this.keyOf(address)),
        this.decodeAll,
        resume
      )
    }
  }

  private checkTags(inspections: ReadonlyArray<Inspection>): Effect.Effect<Array<Inspection>, StoreError> {
    const depth = this.lineageKeys.length
    const tags = [...new Set(inspections.flatMap(({ entry }) => entry?.tags ?? []))]
    return Effect.map(this.getMany(tags.map(tagKey)), (tokens) => {
      const current = new Map(tags.map((tag, index) => [tag, tokens[index]]))
      return inspections.map((inspection) =>
        inspection.entry?.tags.every((tag, at) => isToken(current.get(tag), inspection.entry?.tokens[depth + at]))
          ? inspection
          : { ...inspection, entry: undefined }
      )
    })
  }

  private readonly decodeAll = (inspections: ReadonlyArray<Inspection>): Effect.Effect<Found> => {
    const decoded = inspections.map(({ entry }) => this.decode(entry))
    return decoded.every(isDone) ? Exit.succeed(decoded.map(({ value }) => value)) : Effect.all(decoded)
  }

  /** What does not decode is a miss. */
  decode(stored: StoredEntry | undefined): Effect.Effect<Entry | undefined> {
    if (stored === undefined) return Exit.succeed(undefined)
    const { freshUntil, revalidateUntil, fallbackUntil, tags } = stored
    const entryOf = (value: unknown): Entry => ({ value, freshUntil, revalidateUntil, fallbackUntil, tags })
    try {
      const value = this.remote.format.decodeValue(stored.payload)
      if (this.schema === undefined) return Exit.succeed(entryOf(value))
      return Effect.matchCause(Schema.decodeUnknown(this.schema)(value), {
        onSuccess: entryOf,
        onFailure: () => undefined
      })
    } catch {
      return Exit.succeed(undefined)
    }
  }

  encode(value: unknown): Effect.Effect<unknown, StoreError> {
    const { schema, remote } = this
    const where = `${remote.name}: a value in namespace "${this.namespace.label}"`
    const mend = schema === undefined ? "give the namespace a schema" : "its schema must encode to plain data"
    return Effect.suspend(() => (schema === undefined ? Effect.succeed(value) : Schema.encode(schema)(value))).pipe(
      Effect.catchAllDefect(Effect.fail),
      // The parser's message quotes the value, so it goes only into the cause.
      Effect.mapError((cause) => backendError("Encode", `${where} does not match the namespace's schema`, cause)),
      Effect.tryMap({
        try: (plain) => remote.format.encodeValue(plain),
        catch: (cause) => backendError("Encode", `${where} holds ${(cause as Error).message}; ${mend}`, cause)
      }),
      Effect.filterOrFail(
        (payload) => !remote.format.isEncoded || (payload as string).length <= MAX_PAYLOAD_LENGTH,
        () => backendError("TooLarge", `${where} is over 128 MiB when encoded`)
      )
    )
  }

  /** An entry as it is stored, under a new version. */
  format(key: string, entry: Omit<Entry, "value">, payload: unknown, tokens: ReadonlyArray<string>): A {
    const { freshUntil, revalidateUntil, fallbackUntil, tags } = entry
    const stored = { freshUntil, revalidateUntil, fallbackUntil, tags, tokens, payload }
    return this.remote.format.formatRecord(key, { version: randomToken(), entry: stored })
  }

  announce({ id }: Address): Effect.Effect<void, StoreError> {
    return announce(this.remote, { _tag: "Key", path: this.namespace.path, id }, this.sender)
  }

  write(address: Address, entry: Entry | undefined, now: number, onlyIf?: Condition): Effect.Effect<void, StoreError> {
    const { storage } = this.remote
    const key = this.keyOf(address)
    const remove = Effect.zipRight(storage.delete(key, onlyIf), this.announce(address))
    if (entry === undefined) return remove
    return Effect.gen(this, function* () {
      const ttlMillis = expiryOf(entry) - now
      const payload = yield* this.encode(entry.value)
      const tokens = yield* storage.holdTokens(this.tokenKeys(entry.tags), ttlMillis + TOKEN_MARGIN_MILLIS)
      yield* storage.put(key, this.format(key, entry, payload, tokens), ttlMillis, onlyIf)
      yield* this.announce(address)
    }).pipe(Effect.tapError((error) => (isUnstorable(error) ? remove : Effect.void)))
  }
}
