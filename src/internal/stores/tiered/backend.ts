import * as Effect from "effect/Effect"
import type { Backend, Change, Claim, Lease, NamespaceBackend } from "../../contract/backend.js"
import type { NamespaceHandle } from "../../contract/handle.js"
import type { Namespace } from "../../contract/Namespace.js"
import { type Address, type Entry, isFresh } from "../../data/entry.js"
import type { Partition } from "../../data/Table.js"
import type { LocalTier } from "./LocalTier.js"

const tieredShelf = (
  local: LocalTier,
  near: Partition<Namespace>,
  path: string,
  far: NamespaceBackend
): NamespaceBackend => {
  const copyIfCurrent = (address: Address, entry: Entry | undefined, now: number, changeCount: number): void => {
    if (entry !== undefined && local.isCurrent(path, address, entry, changeCount)) local.copy(near, address, entry, now)
  }

  /** However a write ends, the old copy goes. The new entry takes its place only if nothing came in between. */
  const writeThrough = <A, E>(
    address: Address,
    entry: Entry | undefined,
    now: number,
    write: () => Effect.Effect<A, E>,
    isStored: (result: A) => boolean
  ): Effect.Effect<A, E> =>
    Effect.suspend(() => {
      const { changeCount } = local
      return Effect.onExit(Effect.suspend(write), (exit) =>
        Effect.sync(() => {
          const stored = exit._tag === "Success" && isStored(exit.value) ? entry : undefined
          const isCurrent = stored !== undefined && local.isCurrent(path, address, stored, changeCount)
          local.onChange({ _tag: "Key", path, id: address.id })
          if (isCurrent) local.copy(near, address, stored, now)
        })
      )
    })

  const tieredLease = (address: Address, lease: Lease): Lease => ({
    _tag: "Lease",
    settle: (entry, now) =>
      writeThrough(
        address,
        entry,
        now,
        () => lease.settle(entry, now),
        ({ stored }) => stored
      ),
    release: (now) => lease.release(now)
  })

  return {
    near,
    read: (addresses, now, touch) =>
      Effect.suspend(() => {
        const { changeCount } = local
        const copies = addresses.map(({ id }) => near.table.read(near, id, now, touch))
        const missing = addresses.filter((_, index) => !isFresh(copies[index], now))
        if (missing.length === 0) return Effect.succeed(copies)
        return Effect.map(far.read(missing, now, touch), (found) => {
          if (touch)
            for (const [index, entry] of found.entries()) copyIfCurrent(missing[index], entry, now, changeCount)
          let next = 0
          return copies.map((copy) => (isFresh(copy, now) ? copy : found[next++]))
        })
      }),
    write: (address, entry, now) =>
      writeThrough(
        address,
        entry,
        now,
        () => far.write(address, entry, now),
        () => true
      ),
    claim: (claimant, now) =>
      Effect.suspend(() => {
        const { changeCount } = local
        return Effect.map(far.claim(claimant, now), (claim): Claim => {
          if (claim._tag === "Fresh") copyIfCurrent(claimant, claim.entry, now, changeCount)
          return claim._tag === "Lease" ? tieredLease(claimant, claim) : claim
        })
      }),
    purge: thenLocally(local, far.purge, { _tag: "Purge", path }),
    sweep: far.sweep
  }
}

const thenLocally = <E>(local: LocalTier, remotely: Effect.Effect<void, E>, change: Change): Effect.Effect<void, E> =>
  Effect.ensuring(
    remotely,
    Effect.sync(() => local.onChange(change))
  )

/** The rule of Tiers: local copies in front of the backend of `remote`. */
export const tieredBackend = (name: string, local: LocalTier, remote: NamespaceHandle): Backend => {
  const { backend } = remote
  return {
    name,
    maxLeaseWaitMillis: backend.maxLeaseWaitMillis ?? 0,
    open: (namespace, schema) => {
      const twin = namespace.names.reduce((parent, name) => parent.child(name), remote.namespace)
      return tieredShelf(local, local.open(twin.path, namespace), twin.path, backend.open(twin, schema, local.name))
    },
    invalidateTags: (tags) => thenLocally(local, backend.invalidateTags(tags, local.name), { _tag: "Tags", tags })
  }
}
