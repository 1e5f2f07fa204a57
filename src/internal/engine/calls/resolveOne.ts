/** The short ways for a call with one key: a plain miss in memory, and a hit in a remote store. */
import * as Exit from "effect/Exit"
import type { Found, Lookup } from "../../contract/backend.js"
import type { Job, Request } from "../../contract/job.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Entry, type Id, isFresh } from "../../data/entry.js"
import type { Partition } from "../../data/Table.js"
import { chain, chainEither, eagerly, isDone } from "../../runtime/eager.js"
import { callback } from "../../runtime/effect.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { hasTracer } from "../../runtime/tracing.js"
import type { OpenNamespace } from "../Engine.js"
import { plainMiss } from "../flights/plainMiss.js"
import { type Answer, goOnWithout, resolveAlone, resolveFound } from "./resolve.js"
import { isWatched, surroundingsOf } from "./surroundings.js"

/** A job, or what makes one if it turns out to be needed. */
export type LazyJob = Job | (() => Job)

export const jobOf = (job: LazyJob): Job => (typeof job === "function" ? job() : job)

export const resolveInMemory = (
  open: OpenNamespace,
  localEntries: Partition<Namespace>,
  fiber: AnyFiber,
  request: Request,
  job: Job
): Answer => {
  if (job.maxBatchSize !== undefined || surroundingsOf(fiber) !== undefined)
    return resolveAlone(open, job, fiber, request)
  const { id } = request
  const now = nowOf(fiber)
  const isAbsent = localEntries.table.read(localEntries, id, now, false) === undefined
  return isAbsent && open.engine.failures.recall(open.namespace, id, now) === undefined
    ? plainMiss(open, fiber, request, job, now)
    : resolveAlone(open, job, fiber, request)
}

/** A hit makes no job, and does not mind bad options. */
export const resolveRemotely = (
  open: OpenNamespace,
  fiber: AnyFiber,
  id: Id,
  key: unknown,
  makeRequest: () => Request,
  job: LazyJob
): Answer => {
  const { engine, entries, namespace } = open
  const isBatched = typeof job !== "function" && job.maxBatchSize !== undefined
  const made = eagerly(() => Exit.succeed(makeRequest()))
  const lookup: Lookup = isDone(made) ? made.value : { id, key }
  if (isBatched || engine.closed || isWatched(fiber))
    return chain(made, (request) => resolveAlone(open, jobOf(job), fiber, request))
  const classify = (found: Found | undefined): Answer =>
    chain(made, (request) => resolveFound(open, jobOf(job), fiber, request, found))
  const onEntry = (entry: Entry | undefined): Answer => {
    if (!isFresh(entry, nowOf(fiber))) return classify([entry])
    namespace.hits.add(1)
    return Exit.succeed(entry.value)
  }
  const onError = (error: StoreError): Answer => goOnWithout(open, error, () => classify(undefined))
  const { readOne } = entries
  if (readOne === undefined || hasTracer(fiber)) {
    return chainEither(entries.read([lookup], nowOf(fiber), true), (found) => onEntry(found[0]), onError)
  }
  return callback<unknown, unknown>((resume) =>
    readOne(lookup, (found) => resume(eagerly(() => chainEither(found, onEntry, onError))))
  )
}
