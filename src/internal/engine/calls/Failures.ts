import type * as Cause from "effect/Cause"
import type { Id } from "../../contract/key.js"
import type { Namespace } from "../../contract/Namespace.js"
import { type Address, type Entry, plainEntry } from "../../data/entry.js"
import { type Owner, Table, uncountedOwner } from "../../data/Table.js"

const MAX_FAILURES = 10_000
const RECLAIMED_PER_WRITE = 8

/** The typed failures that `failureTtl` repeats. Until there is one, this costs nothing. */
export class Failures {
  private table: Table<Owner> | undefined = undefined
  private readonly owners = new Map<Namespace, Owner>()

  get isEmpty(): boolean {
    return this.table === undefined
  }

  remember(
    namespace: Namespace,
    address: Address,
    tags: ReadonlyArray<string>,
    cause: Cause.Cause<unknown>,
    repeatMillis: number,
    now: number
  ): void {
    if (repeatMillis === 0) return
    this.table ??= new Table({ maxSize: MAX_FAILURES })
    const owner = this.owners.get(namespace) ?? uncountedOwner()
    this.owners.set(namespace, owner)
    this.table.reclaim(now, RECLAIMED_PER_WRITE)
    const entry = plainEntry(cause, now + repeatMillis, tags)
    this.table.write(this.table.partition(owner), address, entry, now)
  }

  /** An entry whose value is the failure's cause. */
  recall(namespace: Namespace, id: Id, now: number): Entry | undefined {
    const owner = this.table && this.owners.get(namespace)
    return owner && this.table?.read(this.table.partition(owner), id, now, true)
  }

  forgetKey(namespace: Namespace, id: Id): void {
    const owner = this.table && this.owners.get(namespace)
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
