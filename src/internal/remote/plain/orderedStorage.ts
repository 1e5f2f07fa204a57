import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import type { StoreError } from "../../contract/StoreError.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import { beginBackendCall, isAnyInvocationOpen } from "../../runtime/Invocation.js"
import { SharedTimer } from "../../runtime/SharedTimer.js"
import { realSleep } from "../../runtime/time.js"
import { PROBE_KEY } from "../records/layout.js"
import type { Condition, Storage } from "../storage.js"
import { CallQueue } from "../transport/CallQueue.js"
import { Circuit, type CircuitOptions, type Deadline, remoteCalls } from "../transport/Circuit.js"
import { coalesce, forEachKey, type Read } from "../transport/coalesce.js"

/** A change that is still running after this many deadlines is taken to be lost, and interrupted. */
const DEADLINES_TO_GIVE_UP = 60
/** A token is kept a little longer than asked, so that not every write has to rewrite it. */
const TOKEN_SLACK = 0.1
const MAX_TOKEN_SLACK_MILLIS = 10_000

/** How long something is to be kept, by the caller's Clock. */
export interface Keep {
  readonly now: number
  readonly until: number
}

/** A place that reads and writes one key at a time, in no particular order. */
export interface Driver<A> {
  get(key: string): Effect.Effect<unknown, unknown>
  set(key: string, value: A, keep: Keep): Effect.Effect<unknown, unknown>
  delete(key: string): Effect.Effect<unknown, unknown>
  /** As `Storage.holdTokens`, for one. If the token does not last until `neededUntil`, it is kept as `keep` says. */
  holdToken(key: string, neededUntil: number, keep: Keep): Effect.Effect<string, unknown>
}

interface Options extends Pick<CircuitOptions, "name" | "timeoutMillis" | "explain"> {
  /** The most reads under way, and the most changes: a burst must not run a driver out of files or connections. */
  readonly callsAtOnce: number
}

export interface OrderedStorage<A> extends Storage<A> {
  /** Runs `change` in the key's turn. */
  inTurn<B>(key: string, change: Effect.Effect<B, unknown>): Effect.Effect<B, StoreError>
}

/**
 * Gives a driver deadlines and a circuit, and makes the changes to one key wait for each other. A write keeps its
 * turn even after its caller has timed out: otherwise it could land after a later delete, and undo it.
 */
export const orderedStorage = <A>(
  options: Options,
  driver: Driver<A>
): Effect.Effect<OrderedStorage<A>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const fork = yield* Effect.interruptible(FiberSet.makeRuntime<never, unknown, never>())
    /** Only the circuit can tell a slow driver from a busy process, so the time to give up starts with its verdict. */
    const givenUp = (deadline: Deadline, graceMillis: number): Effect.Effect<never, Error> =>
      Effect.flatMap(realSleep(options.timeoutMillis), () =>
        deadline.passed
          ? Effect.andThen(realSleep(graceMillis), Effect.fail(new Error("no answer")))
          : givenUp(deadline, graceMillis)
      )
    const run = <B>(call: () => Effect.Effect<B, unknown>, deadline: Deadline, graceMillis: number): Promise<B> =>
      new Promise((resolve, reject) => {
        const report = Effect.matchCause(Effect.raceFirst(Effect.suspend(call), givenUp(deadline, graceMillis)), {
          onSuccess: resolve,
          onFailure: (cause) => reject(Cause.squash(cause))
        })
        const onEnd = beginBackendCall()
        fork(onEnd === undefined ? report : Effect.ensuring(report, Effect.sync(onEnd)))
      })
    const changeGraceMillis = Math.min(DEADLINES_TO_GIVE_UP * options.timeoutMillis, MAX_TIMER_MILLIS)
    const lostMillis = Math.min(2 * changeGraceMillis, MAX_TIMER_MILLIS)

    const get = (key: string, deadline: Deadline): Promise<unknown> => run(() => driver.get(key), deadline, 0)
    const circuit = new Circuit({ ...options, probe: (deadline) => get(PROBE_KEY, deadline) })
    yield* Effect.addFinalizer(() => Effect.sync(() => circuit.close()))
    const remote = remoteCalls(options.name)

    const reads = new CallQueue(options.callsAtOnce)
    const read = (key: string): Promise<unknown> => reads.run(() => circuit.call((deadline) => get(key, deadline)))
    const coalesced = coalesce((keys) => forEachKey(keys, read))
    /** A read that several requests shared would resume them all as the first. */
    const getMany: Read<unknown> = (keys, resume) =>
      isAnyInvocationOpen()
        ? void forEachKey(keys, read).then(Exit.succeed, Exit.fail).then(resume)
        : coalesced(keys, resume)

    const turns = new Map<string, Promise<unknown>>()
    const changes = new CallQueue(options.callsAtOnce)
    const inTurn = <B>(key: string, change: () => Effect.Effect<B, unknown>): Promise<B> =>
      changes.run(() =>
        circuit.call((deadline) => {
          let lost: SharedTimer | undefined
          const start = (): Promise<B> => {
            if (deadline.passed) return Promise.reject()
            // If its request is killed, the turn never ends by itself.
            if (isAnyInvocationOpen()) lost = SharedTimer.after(lostMillis, () => turns.delete(key))
            return run(change, deadline, changeGraceMillis)
          }
          const turn = turns.get(key)?.then(start, start) ?? Promise.resolve().then(start)
          const pass = (): void => {
            lost?.cancel()
            if (turns.get(key) === turn) turns.delete(key)
          }
          turns.set(key, turn)
          turn.then(pass, pass)
          return turn
        })
      )

    /** Writers who need no more of a token than one who is already waiting for it share that turn. */
    const holds = new Map<string, { readonly until: number; readonly token: Promise<string> }>()
    const holdToken = (key: string, ttlMillis: number, now: number): Promise<string> => {
      const waiting = holds.get(key)
      if (waiting !== undefined && waiting.until >= now + ttlMillis) {
        // The request that asked first may be killed, and its deadline with it.
        if (!isAnyInvocationOpen()) return waiting.token
        return circuit.call(() => waiting.token).finally(() => holds.get(key) === waiting && holds.delete(key))
      }
      const slackMillis = Math.min(ttlMillis * TOKEN_SLACK, MAX_TOKEN_SLACK_MILLIS)
      const until = now + ttlMillis + slackMillis
      const token = inTurn(key, () => driver.holdToken(key, until, { now, until: until + slackMillis })).finally(() => {
        if (holds.get(key)?.token === token) holds.delete(key)
      })
      holds.set(key, { until, token })
      return token
    }

    const change = (
      name: `cache.${string}`,
      key: string,
      apply: () => Effect.Effect<unknown, unknown>,
      onlyIf: Condition = () => true
    ): Effect.Effect<void, StoreError> =>
      Effect.asVoid(
        remote(name, () =>
          inTurn(key, () => {
            const applyIf = (holds: boolean): Effect.Effect<unknown, unknown> => (holds ? apply() : Effect.void)
            const holds = onlyIf(Effect.suspend(() => driver.get(key)))
            return typeof holds === "boolean" ? applyIf(holds) : Effect.flatMap(holds, applyIf)
          })
        )
      )

    const withNow = <B>(f: (now: number) => Effect.Effect<B, StoreError>): Effect.Effect<B, StoreError> =>
      withFiber((fiber) => f(nowOf(fiber)))

    return {
      getMany,
      put: (key, value, ttlMillis, onlyIf) =>
        withNow((now) =>
          change("cache.write", key, () => driver.set(key, value, { now, until: now + ttlMillis }), onlyIf)
        ),
      delete: (key, onlyIf) => change("cache.delete", key, () => driver.delete(key), onlyIf),
      holdTokens: (keys, ttlMillis) =>
        withNow((now) => remote("cache.token", () => forEachKey(keys, (key) => holdToken(key, ttlMillis, now)))),
      inTurn: (key, effect) => remote("cache.delete", () => inTurn(key, () => effect))
    }
  })
