/**
 * The entries of one namespace in a `Storage`.
 *
 * Each namespace and tag has a random token, and an entry carries those that were current before it was computed.
 * Invalidating deletes a token, which costs the same for any number of entries; the next writer makes a new one.
 */

import * as Effect from "effect/Effect"
import type { Change, NamespaceBackend } from "../contract/backend.js"
import type { Namespace } from "../contract/Namespace.js"
import type { StoreError } from "../contract/StoreError.js"
import { type Address, type Entry, expiryOf } from "../data/entry.js"
import type { AnySchema } from "../runtime/effect.js"
import { entryKey, namespaceKey, tagKey } from "./layout.js"
import { Payloads } from "./Payloads.js"
import { RecordReader } from "./RecordReader.js"
import type { Condition, Remote } from "./storage.js"
import { randomToken } from "./token.js"

const TOKEN_CONCURRENCY = 64
/** A token is written before its entry, and must not expire before it. */
const TOKEN_MARGIN_MILLIS = 1000

const announce = <A>(
  { storage }: Remote<A>,
  change: Change,
  sender: string | undefined
): Effect.Effect<void, StoreError> => storage.publish?.(change, sender) ?? Effect.void

export const invalidateTags = <A>(
  remote: Remote<A>,
  tags: ReadonlyArray<string>,
  sender: string | undefined
): Effect.Effect<void, StoreError> =>
  Effect.andThen(
    Effect.forEach(tags, (tag) => remote.storage.delete(tagKey(tag)), { concurrency: TOKEN_CONCURRENCY }),
    announce(remote, { _tag: "Tags", tags }, sender)
  )

/** The errors after which the key's older value is removed, since its writer meant to replace it. */
export const isUnstorable = (error: StoreError): boolean => error.reason === "Encode" || error.reason === "TooLarge"

export class Records<A> {
  readonly payloads: Payloads
  readonly reader: RecordReader

  constructor(
    private readonly remote: Remote<A>,
    private readonly namespace: Namespace,
    schema: AnySchema | undefined,
    private readonly sender: string | undefined
  ) {
    this.payloads = new Payloads(remote, namespace, schema)
    this.reader = new RecordReader(remote, namespace, this.payloads)
  }

  /** All of a shelf that does not depend on how leases work. */
  shelf(claim: NamespaceBackend["claim"]): NamespaceBackend {
    const { storage } = this.remote
    const { path } = this.namespace
    return {
      read: (addresses) => this.reader.read(addresses),
      readOne: ({ id }, resume) => this.reader.readOne(id, resume),
      write: (address, entry, now) => this.write(address, entry, now),
      claim,
      purge: Effect.andThen(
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
    return [...this.reader.lineageKeys, ...tags.map(tagKey)]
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
    const remove = Effect.andThen(storage.delete(key, onlyIf), this.announce(address))
    if (entry === undefined) return remove
    const self = this
    return Effect.gen(function* () {
      const ttlMillis = expiryOf(entry) - now
      const payload = yield* self.payloads.encode(entry.value)
      const tokens = yield* storage.holdTokens(self.tokenKeys(entry.tags), ttlMillis + TOKEN_MARGIN_MILLIS)
      yield* storage.put(key, self.format(key, entry, payload, tokens), ttlMillis, onlyIf)
      yield* self.announce(address)
    }).pipe(Effect.tapError((error) => (isUnstorable(error) ? remove : Effect.void)))
  }
}
