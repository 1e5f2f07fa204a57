/** The one implementation behind `Cached.perKey`, `Cached.single` and `Cached.batched`, with its types erased. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { handleOf } from "../contract/handle.js"
import { guardKey, InputGuard } from "../contract/InputGuard.js"
import { idOf } from "../contract/idOf.js"
import type { Job, Request } from "../contract/job.js"
import { decodeLifetime, decodeTags, type RawOptions } from "../contract/lifetime.js"
import { badOption, bound } from "../contract/options.js"
import type { Id } from "../data/entry.js"
import { ABSENT } from "../data/Table.js"
import { eagerly } from "../runtime/eager.js"
import type { AnySchema } from "../runtime/effect.js"
import { withFiber } from "../runtime/fiber.js"
import { captureOrigin } from "../runtime/fork.js"
import { Auditor } from "./audit/Auditor.js"
import { findNamespace, type StoreOption } from "./findStore.js"

const DEFAULT_WARM_CONCURRENCY = 8

type Args = ReadonlyArray<unknown>

export interface ErasedOptions extends RawOptions {
  readonly name: string
  readonly audit?: unknown
  readonly store?: StoreOption
  readonly outsideTransactions?: unknown
  readonly schema?: AnySchema | undefined
}

export interface Shape {
  readonly owner: string
  /** Whether only the first argument counts. The input of the compute is then that argument, and otherwise all. */
  readonly isUnary: boolean
  /** By default, the input. */
  readonly keyOf: ((...args: Args) => unknown) | undefined
  readonly compute: Job["compute"]
  readonly maxBatchSize?: number
}

interface Failure {
  readonly input: unknown
  readonly cause: Cause.Cause<unknown>
}

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null

/** Calls `call` for each input. A batched function is called for a batch at a time, and `concurrency` counts batches. */
const warm = (
  { owner, maxBatchSize = 1 }: Shape,
  call: (input: unknown) => Effect.Effect<unknown, unknown>,
  inputs: Iterable<unknown>,
  concurrency: number
): Effect.Effect<Array<Failure>> => {
  // Each key is read as its input comes, since an iterator may change and yield one object again and again.
  const all = Array.from(inputs, (input) =>
    Effect.matchCause(call(input), { onSuccess: (): Array<Failure> => [], onFailure: (cause) => [{ input, cause }] })
  )
  const size = Math.min(maxBatchSize, all.length || 1)
  const batches = Array.from({ length: Math.ceil(all.length / size) }, (_, at) => all.slice(at * size, (at + 1) * size))
  return Effect.forEach(batches, (batch) => Effect.all(batch, { concurrency: batch.length === 1 ? 1 : "unbounded" }), {
    concurrency: Math.min(bound(owner, "concurrency", concurrency), batches.length || 1)
  }).pipe(Effect.map((failures) => failures.flat(2)))
}

export const makeCachedFunction = (shape: Shape, options: ErasedOptions): Effect.Effect<unknown, unknown, unknown> =>
  Effect.gen(function* () {
    const { owner, isUnary, keyOf, maxBatchSize } = shape
    const { tags, outsideTransactions = false } = options
    if (typeof outsideTransactions !== "boolean") {
      throw badOption(owner, "outsideTransactions", "true or false", outsideTransactions)
    }
    const fixedTags = typeof tags === "function" ? undefined : decodeTags(owner, tags)
    const origin = yield* captureOrigin
    const job: Job = {
      compute: shape.compute,
      lifetime: decodeLifetime(owner, options),
      origin,
      maxBatchSize
    }
    const store = yield* findNamespace(owner, options)
    const handle = handleOf(store)
    const auditor = yield* Auditor.make(owner, options.audit, handle, shape.compute, origin)

    const apply = (f: (...args: Args) => unknown, input: unknown): unknown =>
      isUnary ? f(input) : f(...(input as Args))
    const keyFor = (input: unknown): unknown => (keyOf === undefined ? input : apply(keyOf, input))
    const requestFor = (id: Id, key: unknown, input: unknown, guardOfKey: ReturnType<typeof guardKey>): Request => {
      const mayChange = keyOf !== undefined && (isUnary ? isObject(input) : (input as Args).some(isObject))
      const guard = mayChange ? new InputGuard(id, input, keyFor) : guardOfKey?.()
      const own =
        fixedTags ?? decodeTags(owner, apply(tags as (...args: Args) => unknown, guard ? guard.take() : input))
      return { id, key, input, tags: own, seen: undefined, guard }
    }
    const guardFor = (id: Id, key: unknown): ReturnType<typeof guardKey> =>
      keyOf === undefined ? guardKey(id, key) : undefined

    /** A call that is picked for an audit takes the long way, which tells it of the entry that it hit. */
    const readAudited = (auditor: Auditor, id: Id, key: unknown, makeRequest: () => Request) =>
      Effect.flatMap(auditor.picksNext, (isPicked) =>
        withFiber((fiber) => {
          if (isPicked) return handle.resolve(fiber, id, key, () => auditor.watch(fiber, makeRequest()), job)
          const value = handle.hit(id, fiber)
          return value === ABSENT ? handle.resolve(fiber, id, key, makeRequest, job) : Exit.succeed(value)
        })
      )

    // As `getOrCompute`, this is a hot path: a hit is one step, and builds no request.
    const read = (input: unknown): Effect.Effect<unknown, unknown> => {
      try {
        const key = keyFor(input)
        const id = idOf(owner, key)
        const guard = guardFor(id, key)
        if (auditor !== undefined) return readAudited(auditor, id, key, () => requestFor(id, key, input, guard))
        return withFiber((fiber) => {
          const value = handle.hit(id, fiber)
          if (value !== ABSENT) return Exit.succeed(value)
          return handle.resolve(fiber, id, key, () => requestFor(id, key, input, guard), job)
        })
      } catch (defect) {
        return Effect.die(defect)
      }
    }
    const placed = (f: typeof read): typeof read =>
      outsideTransactions ? (input) => handle.outsideTransactions(f(input)) : f
    const call = placed(read)
    const refresh = (input: unknown): Effect.Effect<unknown, unknown> =>
      eagerly(() => {
        const key = keyFor(input)
        const id = idOf(owner, key)
        return handle.refresh(requestFor(id, key, input, guardFor(id, key)), job)
      })
    const callWarm = (input: unknown): Effect.Effect<unknown, unknown> =>
      call(isUnary || Array.isArray(input) ? input : [input])
    const withArgs = <A>(f: (input: unknown) => A): ((...args: Args) => A) => (isUnary ? f : (...args) => f(args))

    return Object.assign(withArgs(call), {
      invalidate: withArgs((input) => eagerly(() => store.delete(keyFor(input)))),
      inspect: withArgs((input) => eagerly(() => store.inspect(keyFor(input)))),
      expire: withArgs((input) => eagerly(() => store.expire(keyFor(input)))),
      invalidateAll: store.purge,
      refresh: withArgs(placed(refresh)),
      stats: store.stats,
      warm: (inputs: Iterable<unknown>, given?: { readonly concurrency?: number | undefined }) =>
        eagerly(() => warm(shape, callWarm, inputs, given?.concurrency ?? DEFAULT_WARM_CONCURRENCY))
    })
  })
