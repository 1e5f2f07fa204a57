import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { ReliedOn } from "../../contract/backend.js"
import { isHiddenTag } from "../../contract/dependencies.js"
import type { StoreError } from "../../contract/StoreError.js"
import { tagKey } from "../records/layout.js"
import type { Guard } from "../storage.js"

/** The tokens on which the result of one compute relies. It is out of date as soon as any of them has changed. */
export class TokensReliedOn {
  /** By their keys. */
  readonly tokens = new Map<string, string>()
  /** The compute has met two tokens for one tag, so the first is gone. */
  hasConflict = false
  /** The keys of those that were first held after the compute began. */
  private late: Set<string> | undefined

  addAll(keys: ReadonlyArray<string>, tokens: ReadonlyArray<string>): void {
    for (let at = 0; at < keys.length; at++) this.add(keys[at], tokens[at])
  }

  /** Notes a conflict with what is now under `keys`, without relying on any more of them. */
  compare(keys: ReadonlyArray<string>, tokens: ReadonlyArray<string>): void {
    this.hasConflict ||= keys.some((key, at) => (this.tokens.get(key) ?? tokens[at]) !== tokens[at])
  }

  tokensOf(keys: ReadonlyArray<string>): Array<string> {
    return keys.map((key) => this.tokens.get(key) as string)
  }

  /** `Lease.holdTokens`. A token that is relied on already costs no call: were it gone, the end would show that. */
  hold(
    tags: ReadonlyArray<string>,
    holdKeys: (keys: ReadonlyArray<string>) => Effect.Effect<ReadonlyArray<string>, StoreError>
  ): Effect.Effect<ReadonlyArray<string>, StoreError> {
    const keys = tags.map(tagKey)
    const missing = keys.filter((key) => !this.tokens.has(key))
    if (missing.length === 0) return Exit.succeed(this.tokensOf(keys))
    return Effect.map(holdKeys(missing), (tokens) => {
      this.late ??= new Set()
      for (const key of missing) this.late.add(key)
      this.addAll(missing, tokens)
      return this.tokensOf(keys)
    })
  }

  /**
   * Takes over the tokens that a compute relied on. `keys` end with those of its tags. Gives the tags that came without a token, and
   * for which none vouches from the beginning of the compute.
   */
  adopt({ tags, tokens }: ReliedOn, keys: ReadonlyArray<string>): ReadonlyArray<string> {
    if (tags.length === 0) return tags
    const first = keys.length - tags.length
    const added = tags.filter((tag, at) => tokens?.[at] === undefined && !this.coversCompute(tag, keys[first + at]))
    tokens?.forEach((token, at) => void (token !== undefined && this.add(keys[first + at], token)))
    return added
  }

  /** All the tokens, of which those under `kept` have to last for `ttlMillis`. */
  guards(kept: ReadonlyArray<string>, ttlMillis: number): Array<Guard> {
    const guards: Array<Guard> = []
    let keptKeys: Set<string> | undefined
    this.tokens.forEach((token, key) => {
      // Unless the compute has brought more tags, the two are in the same order.
      if (kept[guards.length] !== key) keptKeys ??= new Set(kept)
      guards.push({ key, token, ttlMillis: (keptKeys?.has(key) ?? true) ? ttlMillis : 0 })
    })
    return guards
  }

  /** A hidden tag matters only from the moment that its part was read. */
  private coversCompute(tag: string, key: string): boolean {
    return this.tokens.has(key) && (this.late?.has(key) !== true || isHiddenTag(tag))
  }

  private add(key: string, token: string): void {
    const earlier = this.tokens.get(key)
    if (earlier === undefined) this.tokens.set(key, token)
    else if (earlier !== token) this.hasConflict = true
  }
}
