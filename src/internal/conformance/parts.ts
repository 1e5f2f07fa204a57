/** The part that the rules of `inherit` build their pages from: how it is asked for, and how it is changed. */
import * as Effect from "effect/Effect"
import type { EntryOptions, Store } from "../../Store.js"
import { gives, holds, type Kit, lacks, TTL } from "./kit.js"

export const INHERIT = { ttl: TTL, inherit: true } as const

export type Step = (kit: Kit) => Effect.Effect<unknown, unknown>

/** The part is the key "part" here, and has the tag "part". */
export const partsOf = ({ store }: Kit): Store => store.namespace("shop").namespace("parts")

export const partOptions = ({ tag }: Kit): EntryOptions<unknown> => ({ ttl: TTL, tags: [tag("part")] })

export const setPart: Step = (kit) => partsOf(kit).set("part", "old", partOptions(kit))

export const readPart = (
  kit: Kit,
  compute: Effect.Effect<unknown, unknown> = Effect.succeed("old")
): Effect.Effect<unknown, unknown> => partsOf(kit).getOrCompute("part", compute, partOptions(kit))

/** The changes that reach a key whether or not it has an entry. */
export const KEY_CHANGES: Readonly<Record<string, Step>> = {
  set: (kit) => partsOf(kit).set("part", "new", TTL),
  refresh: (kit) => partsOf(kit).refresh("part", Effect.succeed("new"), TTL),
  delete: (kit) => partsOf(kit).delete("part"),
  purge: (kit) => partsOf(kit).purge,
  "purge from above": ({ store }) => store.namespace("shop").purge
}

export const invalidatePartTag: Step = ({ store, tag }) => store.invalidateTags([tag("part")])

export const CHANGES: Readonly<Record<string, Step>> = { ...KEY_CHANGES, tag: invalidatePartTag }

/** One change by key and one by tag, for rules that have many cases already. */
export const TWO_CHANGES: Readonly<Record<string, Step>> = { delete: KEY_CHANGES.delete, tag: invalidatePartTag }

/** The entry "page", which inherits from whatever `reads` asks for, and whose value is "page". */
export const buildPage = ({ store }: Kit, reads: Effect.Effect<unknown, unknown>): Effect.Effect<void, unknown> =>
  gives(store.getOrCompute("page", Effect.as(reads, "page"), INHERIT), "page")

export const pageGoesWith = (kit: Kit, change: Step): Effect.Effect<unknown, unknown> =>
  Effect.all([holds(kit.store, "page", "page"), change(kit), lacks(kit.store, "page")])
