/**
 * The entries of one namespace in a storage.
 *
 * Each namespace and tag has a random token, and an entry carries those that were current before it was computed.
 * Invalidating deletes a token, which costs the same for any number of entries; the next writer makes a new one.
 */

import * as Effect from "effect/Effect"
import type { NamespaceBackend } from "../../contract/backend.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Address, type Entry, expiryOf } from "../../data/entry.js"
import type { AnySchema } from "../../runtime/effect.js"
import type { Notice, Remote } from "../storage.js"
import { entryKey, namespaceKey, tagKey } from "./layout.js"
import { Payloads } from "./Payloads.js"
import { RecordReader } from "./RecordReader.js"
import { randomToken } from "./token.js"

/** A token is written before its entry, and must not expire before it. */
export const TOKEN_MARGIN_MILLIS = 1000

export const invalidateTags = <A>(
  { storage }: Remote<A>,
  tags: ReadonlyArray<string>,
  sender: string | undefined
): Effect.Effect<void, StoreError> =>
  tags.length === 0 ? Effect.void : storage.deleteTokens(tags.map(tagKey), { change: { _tag: "Tags", tags }, sender })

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

  /** All of a namespace's backend that does not depend on how leases work. */
  backendWith(claim: NamespaceBackend["claim"], retime: NamespaceBackend["retime"]): NamespaceBackend {
    const { storage } = this.remote
    const { path } = this.namespace
    return {
      read: (lookups, now) => this.reader.read(lookups, now),
      readOne: (lookup, resume) => this.reader.readOne(lookup, resume),
      write: (address, entry, now) => this.write(address, entry, now),
      retime,
      claim,
      purge: storage.deleteTokens([namespaceKey(path)], { change: { _tag: "Purge", path }, sender: this.sender }),
      sweep: storage.sweep?.(path)
    }
  }

  keyOf({ id }: Address): string {
    return entryKey(this.namespace.path, id)
  }

  tokenKeys(tags: ReadonlyArray<string>): ReadonlyArray<string> {
    return tags.length === 0 ? this.reader.lineageKeys : this.reader.lineageKeys.concat(tags.map(tagKey))
  }

  /** An entry as it is stored, under a new version. */
  format(key: string, entry: Omit<Entry, "value">, payload: unknown, tokens: ReadonlyArray<string>): A {
    const { freshUntil, revalidateUntil, fallbackUntil, storedAt, terms, tags } = entry
    const stored = { freshUntil, revalidateUntil, fallbackUntil, storedAt, terms, tags, tokens, payload }
    return this.remote.format.formatRecord(key, { version: randomToken(), entry: stored })
  }

  noticeOf({ id }: Address): Notice {
    return { change: { _tag: "Key", path: this.namespace.path, id }, sender: this.sender }
  }

  private write(address: Address, entry: Entry | undefined, now: number): Effect.Effect<void, StoreError> {
    const { storage } = this.remote
    const key = this.keyOf(address)
    const notice = this.noticeOf(address)
    const remove = storage.write(key, undefined, 0, notice)
    if (entry === undefined) return remove
    const ttlMillis = expiryOf(entry) - now
    const put = (payload: unknown): Effect.Effect<void, StoreError> => {
      const [tokenKeys, tokenMillis] = [this.tokenKeys(entry.tags), ttlMillis + TOKEN_MARGIN_MILLIS]
      const recordWith = (tokens: ReadonlyArray<string>): A => this.format(key, entry, payload, tokens)
      return (
        storage.set?.({ key, tokenKeys, tokenMillis, recordWith, length: String(payload).length, ttlMillis, notice }) ??
        Effect.flatMap(storage.holdTokens(tokenKeys, tokenMillis), (tokens) =>
          storage.write(key, recordWith(tokens), ttlMillis, notice)
        )
      )
    }
    return Effect.flatMap(this.payloads.encode(entry.value), put).pipe(
      Effect.tapError((error) => (isUnstorable(error) ? remove : Effect.void))
    )
  }
}
