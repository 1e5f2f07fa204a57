import type * as Effect from "effect/Effect"
import type { Backend, NamespaceBackend } from "../../contract/backend.js"
import type { NamespaceHandle, Need, Outcome } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { Reporter } from "../../contract/Reporter.js"
import type { Id } from "../../data/entry.js"
import { ABSENT } from "../../data/Table.js"
import type { AnySchema } from "../../runtime/effect.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import type { Engine, OpenNamespace } from "../Engine.js"
import { outcomeOf, refresh } from "./refresh.js"
import { jobOf, type LazyJob, resolveInMemory, resolveRemotely } from "./resolveOne.js"
import { addTags, detectDependencies, isWatched } from "./surroundings.js"

/** The engine's side of a `NamespaceHandle`, which documents each member. */
export class EngineHandle implements NamespaceHandle, OpenNamespace {
  readonly backend: Backend
  readonly entries: NamespaceBackend
  readonly reporter: Reporter
  readonly addTags = addTags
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

  resolve(
    fiber: AnyFiber,
    id: Id,
    key: unknown,
    makeRequest: () => Request,
    job: LazyJob
  ): Effect.Effect<unknown, unknown> {
    const { localEntries } = this
    return localEntries === undefined || this.backend.memory === undefined
      ? resolveRemotely(this, fiber, id, key, makeRequest, job)
      : resolveInMemory(this, localEntries, fiber, makeRequest(), jobOf(job))
  }

  refresh(request: Request, job: Job): Effect.Effect<unknown, unknown> {
    return refresh(this, request, job)
  }

  joinOrStart(job: Job, need: Need, onJoin: () => void): Effect.Effect<Outcome | undefined> {
    return withFiber((fiber) => outcomeOf(this, fiber, job, need, onJoin))
  }
}
