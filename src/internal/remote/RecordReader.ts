/** Reads the records of one namespace, and leaves out the entries whose tokens have changed. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Found } from "../contract/backend.js"
import type { Id } from "../contract/key.js"
import type { Namespace } from "../contract/Namespace.js"
import type { StoreError } from "../contract/StoreError.js"
import type { Address, Entry } from "../data/entry.js"
import { chain, isDone } from "../runtime/eager.js"
import { remoteCall } from "./Circuit.js"
import { entryKey, namespaceKey, tagKey } from "./layout.js"
import type { Payloads } from "./Payloads.js"
import type { StoredEntry, StoredRecord } from "./record.js"
import type { Remote } from "./storage.js"
import { holdsToken } from "./token.js"

/** Longer reads go in several calls, so that each can meet its deadline. */
const KEYS_PER_READ = 1000

/** A key as the backend has it. */
export interface Inspection {
  readonly stored: unknown
  readonly record: StoredRecord | undefined
  /** The record's entry, if none of its tokens has changed. */
  readonly entry: StoredEntry | undefined
}

/** Each read is one call, and a second if an entry has tags. */
export class RecordReader {
  readonly lineageKeys: ReadonlyArray<string>

  constructor(
    private readonly remote: Remote<unknown>,
    private readonly namespace: Namespace,
    private readonly payloads: Payloads
  ) {
    this.lineageKeys = namespace.lineage.map(namespaceKey)
  }

  /** The values of any keys, as they are. */
  getMany(keys: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<unknown>, StoreError> {
    return remoteCall(this.remote.name, "cache.read", (resume) => this.remote.storage.getMany(keys, resume))
  }

  inspect(addresses: ReadonlyArray<Address>): Effect.Effect<ReadonlyArray<Inspection>, StoreError> {
    const keys = addresses.map(({ id }) => entryKey(this.namespace.path, id))
    return Effect.flatMap(this.getMany(this.lineageKeys.concat(keys)), (values) => {
      const stored = values.slice(this.lineageKeys.length)
      const records = keys.map((key, at) => this.remote.format.parseRecord(key, stored[at]))
      return chain(this.checkTags(records.map((record) => this.checkLineage(record?.entry, values))), (entries) =>
        Exit.succeed(entries.map((entry, at) => ({ stored: stored[at], record: records[at], entry })))
      )
    })
  }

  read(addresses: ReadonlyArray<Address>): Effect.Effect<Found, StoreError> {
    if (addresses.length > KEYS_PER_READ) {
      const chunks = Arr.chunksOf(addresses, KEYS_PER_READ)
      return Effect.forEach(chunks, (some) => this.read(some)).pipe(Effect.map(Arr.flatten))
    }
    return Effect.flatMap(this.inspect(addresses), (inspections) => {
      const decoded = inspections.map(({ entry }) => this.payloads.decode(entry))
      return decoded.every(isDone) ? Exit.succeed(decoded.map(({ value }) => value)) : Effect.all(decoded)
    })
  }

  readOne(id: Id, resume: (found: Effect.Effect<Entry | undefined, StoreError>) => void): void {
    const { storage, format } = this.remote
    const key = entryKey(this.namespace.path, id)
    storage.getMany(appended(this.lineageKeys, key), (reply) => {
      if (reply._tag === "Failure") return resume(Exit.failCause(reply.cause))
      const values = reply.value
      const entry = this.checkLineage(format.parseRecord(key, values[values.length - 1])?.entry, values)
      if (entry === undefined || entry.tags.length === 0) return resume(this.payloads.decode(entry))
      resume(Effect.flatMap(this.checkTags([entry]), ([checked]) => this.payloads.decode(checked)))
    })
  }

  /** `values` start with those of `lineageKeys`. */
  private checkLineage(entry: StoredEntry | undefined, values: ReadonlyArray<unknown>): StoredEntry | undefined {
    for (let level = 0; level < this.lineageKeys.length; level++) {
      if (!holdsToken(values[level], entry?.tokens[level])) return undefined
    }
    return entry
  }

  private checkTags(
    entries: ReadonlyArray<StoredEntry | undefined>
  ): Effect.Effect<ReadonlyArray<StoredEntry | undefined>, StoreError> {
    const tags = [...new Set(entries.flatMap((entry) => entry?.tags ?? []))]
    if (tags.length === 0) return Exit.succeed(entries)
    const depth = this.lineageKeys.length
    return Effect.map(this.getMany(tags.map(tagKey)), (tokens) => {
      const current = new Map(tags.map((tag, at) => [tag, tokens[at]]))
      return entries.map((entry) =>
        entry?.tags.every((tag, at) => holdsToken(current.get(tag), entry.tokens[depth + at])) ? entry : undefined
      )
    })
  }
}

/** Several times faster than `concat` or a spread, for so few items. */
const appended = (keys: ReadonlyArray<string>, key: string): Array<string> => {
  const all = new Array<string>(keys.length + 1)
  for (let at = 0; at < keys.length; at++) all[at] = keys[at]
  all[keys.length] = key
  return all
}
