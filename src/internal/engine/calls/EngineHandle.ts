import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import {
  allFound,
  type Backend,
  type Found,
  isFailed,
  type Lookup,
  type NamespaceBackend
} from "../../contract/backend.js"
import type { NamespaceHandle, Outcome, Part } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Reporter } from "../../contract/Reporter.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Entry, type Id, isFresh } from "../../data/entry.js"
import { ABSENT } from "../../data/Table.js"
import { chain, chainEither, eagerly, isDone } from "../../runtime/eager.js"
import { type AnySchema, callback } from "../../runtime/effect.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import type { Moment } from "../../runtime/time.js"
import { hasTracer } from "../../runtime/tracing.js"
import { type Engine, type OpenNamespace, storedNamespace } from "../Engine.js"
import { forgetLocally } from "../invalidation/invalidate.js"
import { outsideTransactions } from "../invalidation/transaction.js"
import { readEntries } from "./read.js"
import { outcomeOf, refresh } from "./refresh.js"
import { type Answer, Resolution } from "./resolve.js"
import { addTags, detectDependencies, inheritorIn, isWatched, surroundingsOf } from "./surroundings.js"

/** A job, or what makes one if it turns out to be needed. */
type LazyJob = Job | (() => Job)

const jobOf = (job: LazyJob): Job => (typeof job === "function" ? job() : job)

/** The engine's side of a `NamespaceHandle`, which documents each member. */
export class EngineHandle implements NamespaceHandle, OpenNamespace {
  readonly backend: Backend
  readonly entries: NamespaceBackend
  readonly reporter: Reporter
  readonly addTags = addTags
  readonly outsideTransactions = outsideTransactions
  readonly detectDependencies = detectDependencies
  private readonly localEntries: NamespaceBackend["localEntries"]

  constructor(
    readonly engine: Engine,
    readonly namespace: Namespace,
    schema: AnySchema | undefined
  ) {
    this.backend = engine.backend
    this.reporter = engine.reporter
    this.entries = engine.backend.open(namespace, schema)
    this.localEntries = this.entries.localEntries
    engine.namespaces.set(storedNamespace(this).path, namespace)
  }

  get isClosed(): boolean {
    return this.engine.closed
  }

  hit(id: Id, fiber: AnyFiber): unknown {
    const { localEntries } = this
    if (localEntries === undefined || isWatched(fiber)) return ABSENT
    const value = localEntries.table.fresh(localEntries, id, nowOf(fiber))
    if (value !== ABSENT) localEntries.owner.hits.add(1)
    return value
  }

  resolve(fiber: AnyFiber, id: Id, key: unknown, makeRequest: () => Request, job: LazyJob): Answer {
    const { localEntries, engine } = this
    const isBatched = typeof job !== "function" && job.maxBatchSize !== undefined
    const isPlain = !isBatched && !engine.closed && !isWatched(fiber)
    if (isPlain && !this.backend.isSynchronous) return this.readRemotely(fiber, id, key, makeRequest, job)
    const resolution = new Resolution(this, jobOf(job), fiber, [makeRequest()])
    if (!isPlain || localEntries === undefined) return resolution.run()
    // With -Infinity as the time, even an expired entry is found, and the Clock need not be read.
    const known = localEntries.table.read(localEntries, id, -Infinity, false)
    return (known ?? engine.failures.recall(this.namespace, id, -Infinity)) ? resolution.run() : resolution.miss()
  }

  refresh(request: Request, job: Job): Answer {
    return refresh(this, request, job)
  }

  joinOrStart(job: Job, request: Request, onJoin: () => void): Effect.Effect<Outcome | undefined> {
    return withFiber((fiber) => outcomeOf(this, fiber, job, request, onJoin))
  }

  forgetLocally(tags: ReadonlyArray<string>): Effect.Effect<unknown> {
    return forgetLocally(this, tags)
  }

  isBypassed(fiber: AnyFiber): boolean {
    return isWatched(fiber) && surroundingsOf(fiber)?.isBypassed === true
  }

  readForCaller(fiber: AnyFiber, lookup: Lookup): Effect.Effect<Entry | undefined, StoreError> {
    return Effect.map(allFound(readEntries(this, fiber, surroundingsOf(fiber), [lookup], true)), ([entry]) => entry)
  }

  notePart(fiber: AnyFiber, part: Part | undefined, askedAt: Moment): Effect.Effect<void> {
    return inheritorIn(surroundingsOf(fiber))?.afterRead(fiber, this, [part], askedAt) ?? Effect.void
  }

  /** The hit of a remote store. Like a hit in memory it makes no job, and so does not check the options. */
  private readRemotely(fiber: AnyFiber, id: Id, key: unknown, makeRequest: () => Request, job: LazyJob): Answer {
    const { entries, namespace } = this
    const made = eagerly(() => Exit.succeed(makeRequest()))
    const lookup: Lookup = isDone(made) ? made.value : { id, key }
    const classify = (found: Found): Answer =>
      chain(made, (request) => new Resolution(this, jobOf(job), fiber, [request]).classify(found))
    const onError = (error: StoreError): Answer =>
      chain(this.reporter.storeError(namespace, error), () => classify([error]))
    const onRead = (read: Found[number]): Answer => {
      if (isFailed(read)) return onError(read)
      if (!isFresh(read, nowOf(fiber))) return classify([read])
      namespace.hits.add(1)
      if (isDone(made)) made.value.onHit?.(read)
      return Exit.succeed(read.value)
    }
    const { readOne } = entries
    if (readOne === undefined || hasTracer(fiber))
      return chainEither(entries.read([lookup], nowOf(fiber), true), (found) => onRead(found[0]), onError)
    return callback<unknown, unknown>((resume) =>
      readOne(lookup, (found) => resume(eagerly(() => chainEither(found, onRead, onError))))
    )
  }
}
