/**
 * The contract as a test suite, for any store. It needs `@effect/vitest`, and runs under `TestClock`.
 *
 * @example
 * ```ts
 * import { TTLStore } from "effect-cache-store/v4"
 * import * as Conformance from "effect-cache-store/v4/Conformance"
 *
 * Conformance.suite("TTLStore", TTLStore.layer())
 * ```
 *
 * @module
 */
import { describe } from "@effect/vitest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { addedTags } from "./internal/conformance/addedTags.js"
import { changedArguments } from "./internal/conformance/arguments.js"
import { audits } from "./internal/conformance/audits.js"
import { batches } from "./internal/conformance/batches.js"
import { bypassing } from "./internal/conformance/bypassing.js"
import { closing } from "./internal/conformance/closing.js"
import { context } from "./internal/conformance/context.js"
import { cycles } from "./internal/conformance/cycles.js"
import { failureOptions } from "./internal/conformance/failureOptions.js"
import { inheritance } from "./internal/conformance/inheritance.js"
import { inheritedInvalidation } from "./internal/conformance/inheritedInvalidation.js"
import { inspection } from "./internal/conformance/inspection.js"
import { invalidation } from "./internal/conformance/invalidation.js"
import { keys } from "./internal/conformance/keys.js"
import type { Rules } from "./internal/conformance/kit.js"
import { manyKeys } from "./internal/conformance/manyKeys.js"
import { oneCompute } from "./internal/conformance/oneCompute.js"
import { refreshes } from "./internal/conformance/refreshes.js"
import { retiming } from "./internal/conformance/retiming.js"
import { settling } from "./internal/conformance/settling.js"
import { softTimeouts } from "./internal/conformance/softTimeouts.js"
import { staleness } from "./internal/conformance/staleness.js"
import { time } from "./internal/conformance/time.js"
import { transactions } from "./internal/conformance/transactions.js"
import { values } from "./internal/conformance/values.js"
import { randomToken } from "./internal/remote/records/token.js"
import { scopedTest, withLoggers } from "./internal/runtime/testing.js"
import { Store } from "./Store.js"

const TIMEOUT_MILLIS = 60_000

const CONTRACT: Readonly<Record<string, Rules>> = {
  "one compute": oneCompute,
  "a compute's context": context,
  cycles,
  "invalidation wins": invalidation,
  refresh: refreshes,
  time,
  "touch and expire": retiming,
  inspect: inspection,
  staleness,
  "staleIf and failureTtl": failureOptions,
  softTimeout: softTimeouts,
  batches,
  "getMany, setMany and deleteMany": manyKeys,
  inherit: inheritance,
  "inherit and invalidation": inheritedInvalidation,
  addTags: addedTags,
  aroundTransaction: transactions,
  bypass: bypassing,
  audit: audits,
  "keys and namespaces": keys,
  "changed arguments": changedArguments,
  "values and stats": values,
  "settled and withWaitUntil": settling,
  "cleanup and closing": closing
}

const check = (rule: Rules[string], layer: Layer.Layer<Store, unknown>): Effect.Effect<void, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    const unique = `conformance-${randomToken()}`
    const build = Effect.map(Layer.build(layer), (services) => Context.get(services, Store).namespace(unique))
    yield* rule({ store: yield* build, build, tag: (name) => `${unique}:${name}` })
  })

/**
 * Declares one test for each rule. The Layer is built anew for each, and must have room for 500 entries. Every test
 * has a namespace and tags of its own, so the backend need not be empty; it leaves its entries there.
 */
export const suite = <E>(name: string, layer: Layer.Layer<Store, E>): void => {
  describe(name, () => {
    for (const [topic, rules] of Object.entries(CONTRACT)) {
      describe(topic, () => {
        for (const [title, rule] of Object.entries(rules)) {
          scopedTest(title, () => withLoggers(check(rule, layer)), TIMEOUT_MILLIS)
        }
      })
    }
  })
}
