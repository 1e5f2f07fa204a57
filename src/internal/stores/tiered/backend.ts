import * as Effect from "effect/Effect"
import {
  allFound,
  type Backend,
  type Change,
  type Claim,
  type Claimant,
  type Found,
  isFailed,
  type Lease,
  type NamespaceBackend
} from "../../contract/backend.js"
import type { NamespaceHandle } from "../../contract/handle.js"
import type { Namespace } from "../../contract/Namespace.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Address, type Entry, isFresh } from "../../data/entry.js"
import { isOutage } from "../../remote/outage/retriedInvalidations.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import type { LocalTier } from "./LocalTier.js"
import type { Outage } from "./outage.js"
import { retimeThrough } from "./retime.js"

/** Of a large read that failed, this many keys are all but sure to include one on the node that is down. */
const KEYS_TO_PROBE = 64

const isDown = (read: Found[number]): boolean => isFailed(read) && isOutage(read)

/** `storedAs` is the namespace as the last of the remote stores knows it: the paths of its changes and hidden tags. */
const openNamespace = (
  local: LocalTier,
  outage: Outage | undefined,
  namespace: Namespace,
  storedAs: Namespace,
  far: NamespaceBackend
): NamespaceBackend => {
  const { path } = storedAs
  const localEntries = local.open(path, namespace)

  /** The read fails key by key, so that the copies of other keys still answer. An outage begins with such a failure. */
  const watched =
    (read: NamespaceBackend["read"]): NamespaceBackend["read"] =>
    (lookups, now, touch) => {
      const watch = (found: Found): Found => {
        if (outage === undefined) return found
        const down = lookups.filter((_, at) => isDown(found[at]))
        const again = down.slice(0, KEYS_TO_PROBE).map(({ id, key, tags }) => ({ id, key, tags }))
        if (again.length > 0) outage.begin(withFiber((fiber) => allFound(readShared(again, nowOf(fiber), false))))
        return found
      }
      return Effect.match(read(lookups, now, touch), {
        onSuccess: watch,
        onFailure: (error: StoreError) => watch(lookups.map(() => error))
      })
    }
  const readShared: NamespaceBackend["read"] =
    far.readShared ?? ((lookups, now, touch) => far.read(lookups, now, touch))
  const readFar = watched((lookups, now, touch) => far.read(lookups, now, touch))

  const copyIfCurrent = (address: Address, entry: Found[number], now: number, changeCount: number): void => {
    if (entry !== undefined && !isFailed(entry) && local.isCurrent(path, address, entry, changeCount))
      local.copy(localEntries, address, entry, now)
  }

  /** However a write ends, the old copy goes. The new entry takes its place only if nothing came in between. */
  const writeThrough = <A, E>(
    _tag: "Key" | "Fill",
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
          local.onChange({ _tag, path, id: address.id })
          if (isCurrent) local.copy(localEntries, address, stored, now)
        })
      )
    })

  const tieredLease = (claimant: Claimant, lease: Lease): Lease => ({
    _tag: "Lease",
    ...(lease.holdTokens && { holdTokens: lease.holdTokens.bind(lease) }),
    settle: (entry, now, reliedOn) =>
      writeThrough(
        claimant.forced ? "Key" : "Fill",
        claimant,
        entry,
        now,
        () => lease.settle(entry, now, reliedOn),
        ({ stored }) => stored
      ),
    release: (now, reliedOn) => lease.release(now, reliedOn),
    // The local copy may be of the old entry whatever the remote store has by now.
    isOldEntryLeft: (now) => thenLocally(local, lease.isOldEntryLeft(now), { _tag: "Key", path, id: claimant.id })
  })

  return {
    storedAs,
    localEntries,
    readShared: watched(readShared),
    read: (addresses, now, touch) =>
      Effect.suspend(() => {
        const { changeCount } = local
        const copies = addresses.map(({ id }) => localEntries.table.read(localEntries, id, now, touch))
        const missing = addresses.filter((_, index) => !isFresh(copies[index], now))
        if (missing.length === 0) return Effect.succeed(copies)
        return Effect.map(readFar(missing, now, touch), (found) => {
          if (touch)
            for (const [index, entry] of found.entries()) copyIfCurrent(missing[index], entry, now, changeCount)
          let next = 0
          return copies.map((copy) => (isFresh(copy, now) ? copy : found[next++]))
        })
      }),
    write: (address, entry, now) =>
      writeThrough(
        "Key",
        address,
        entry,
        now,
        () => far.write(address, entry, now),
        () => true
      ),
    retime: retimeThrough(local, path, far),
    claim: (claimant, now) =>
      Effect.suspend(() => {
        const { changeCount } = local
        return Effect.map(far.claim(claimant, now), (claim): Claim => {
          if (claim._tag === "Fresh") copyIfCurrent(claimant, claim.entry, now, changeCount)
          return claim._tag === "Lease" ? tieredLease(claimant, claim) : claim
        })
      }),
    keepOffline: (claimant, entry, now) => {
      outage?.keep(localEntries, claimant, entry, now)
      far.keepOffline?.(claimant, entry, now)
    },
    purge: thenLocally(local, far.purge, { _tag: "Purge", path }),
    sweep: far.sweep
  }
}

const thenLocally = <A, E>(local: LocalTier, remotely: Effect.Effect<A, E>, change: Change): Effect.Effect<A, E> =>
  Effect.ensuring(
    remotely,
    Effect.sync(() => local.onChange(change))
  )

/** The rule of Tiers: local copies in front of the backend of `remote`. */
export const tieredBackend = (
  name: string,
  local: LocalTier,
  remote: NamespaceHandle,
  outage: Outage | undefined
): Backend => {
  const { backend } = remote
  if (backend.keepsNothing) return backend
  return {
    name,
    maxLeaseWaitMillis: backend.maxLeaseWaitMillis ?? 0,
    retryNow: backend.retryNow,
    open: (namespace, schema) => {
      const storedAs = namespace.names.reduce((parent, name) => parent.child(name), remote.namespace)
      const far = backend.open(storedAs, schema, local.name)
      return openNamespace(local, outage, namespace, far.storedAs ?? storedAs, far)
    },
    forgetCopies: (tags) => {
      backend.forgetCopies?.(tags)
      local.onChange({ _tag: "Tags", tags })
    },
    invalidateTags: (tags) => thenLocally(local, backend.invalidateTags(tags, local.name), { _tag: "Tags", tags })
  }
}
