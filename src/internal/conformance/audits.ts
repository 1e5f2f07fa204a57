/** `audit`, which compares a function's result with what the store gave back, and then reads the entry again. */
import * as Effect from "effect/Effect"
import * as Cached from "../../Cached.js"
import { adjustClock } from "../runtime/testing.js"
import { forEachCase, gives, type Kit, makeGate, type Rules, until } from "./kit.js"

const rowOf = (cents: number): unknown => ({ cents, since: new Date(0), sizes: new Map([["S", [1n, undefined]]]) })

/** An audited function over a row that the rule changes, with its entry in place. */
const audited = ({ store, tag }: Kit) =>
  Effect.gen(function* () {
    const source: { row: Effect.Effect<unknown, unknown> } = { row: Effect.succeed(rowOf(1)) }
    const options = { name: "audited", store, ttl: "1 day", tags: [tag("row")], audit: 1 } as const
    const cached = yield* Cached.single(() => source.row, options)
    yield* cached()
    /** There is one audit at a time, so all but the last of `count` have had their say. */
    const mismatchesAfter = (count: number): Effect.Effect<number | undefined, unknown> => {
      const hit = Effect.andThen(Effect.andThen(adjustClock(1000), cached()), cached.stats)
      const isDone = Effect.map(hit, ({ audits = 0 }) => audits >= count)
      return Effect.andThen(
        until(`${count} audits are made`, isDone),
        Effect.map(cached.stats, ({ auditMismatches }) => auditMismatches)
      )
    }
    return { source, cached, mismatchesAfter }
  })

type Invalidatable = Record<"invalidate" | "refresh", () => Effect.Effect<unknown, unknown>>

const INVALIDATIONS: Readonly<Record<string, (kit: Kit, cached: Invalidatable) => Effect.Effect<unknown, unknown>>> = {
  key: (_, cached) => cached.invalidate(),
  tag: ({ store, tag }) => store.invalidateTags([tag("row")]),
  refresh: (_, cached) => cached.refresh()
}

export const audits: Rules = {
  "an audit passes a right entry, reports a wrong one, and stores nothing": (kit) =>
    Effect.gen(function* () {
      const { source, cached, mismatchesAfter } = yield* audited(kit)
      yield* gives(mismatchesAfter(2), 0)
      source.row = Effect.succeed(rowOf(2))
      const isReported = Effect.map(mismatchesAfter(0), (mismatches) => mismatches !== 0)
      yield* Effect.all([until("it is reported", isReported), gives(cached(), rowOf(1))])
    }),

  "an audit that comes between a change and its invalidation reports nothing": (kit) =>
    forEachCase(kit, INVALIDATIONS, (kit, invalidate) =>
      Effect.gen(function* () {
        const subject = yield* audited(kit)
        const gate = yield* makeGate
        subject.source.row = gate.compute
        yield* Effect.all([subject.cached(), gate.started, gate.end(Effect.succeed(rowOf(2)))])
        yield* Effect.all([invalidate(kit, subject.cached), gives(subject.mismatchesAfter(2), 0)])
      })
    )
}
