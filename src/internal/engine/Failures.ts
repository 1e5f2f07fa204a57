import * as Cause from "effect/Cause"
import type { Id } from "../contract/key.js"
import type { Lifetime } from "../contract/lifetime.js"
import type { Namespace } from "../contract/Namespace.js"
import { plainEntry } from "../data/entry.js"
import { ABSENT, type Owner, Table, uncountedOwner } from "../data/Table.js"
import type { Request } from "./model.js"

const MAX_FAILURES = 10_000
const RECLAIMED_PER_WRITE = 8

/** The typed failures that `failureTtl` repeats. Until there is one, this costs nothing. */
export class Failures {
  private table: Table<Owner> | undefined = undefined
  private readonly owners = new Map<Namespace, Owner>()

  remember(namespace: Namespace, request: Request, cause: Cause.Cause<unknown>, lifetime: Lifetime, now: number): void {
    if (lifetime.failureMillis === 0 || !Cause.isFailure(cause) || Cause.isDie(cause)) return
    this.table ??= new Table({ maxSize: MAX_FAILURES })
    const owner = this.owners.get(namespace) ?? uncountedOwner()
    this.owners.set(namespace, owner)
    this.table.reclaim(now, RECLAIMED_PER_WRITE)
    const entry = plainEntry(cause, now + lifetime.failureMillis, request.tags)
    this.table.write(this.table.partition(owner), request, entry, now)
  }

  recall(namespace: Namespace, id: Id, now: number): Cause.Cause<unknown> | undefined {
    const owner = this.owners.get(namespace)
    const cause = owner && this.table?.fresh(this.table.partition(owner), id, now)
    return cause === ABSENT ? undefined : (cause as Cause.Cause<unknown> | undefined)
  }

  forgetKey(namespace: Namespace, id: Id): void {
    const owner = this.owners.get(namespace)
    if (owner !== undefined) this.table?.remove(this.table.partition(owner), id)
  }

  forgetNamespaces(namespaces: ReadonlyArray<Namespace>): void {
    this.table?.purge(namespaces.flatMap((namespace) => this.owners.get(namespace) ?? []))
  }

  forgetTags(tags: ReadonlyArray<string>): void {
    this.table?.invalidateTags(tags)
  }

  clear(): void {
    this.table = undefined
    this.owners.clear()
  }
}
