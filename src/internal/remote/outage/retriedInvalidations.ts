/**
 * An invalidation that a server did not acknowledge is remembered, and made again until it is. Meanwhile the entries
 * that it concerns read as missing, and all others are served, so one dead node holds up no healthy one.
 */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import {
  allFound,
  type Backend,
  type Found,
  isFailed,
  type Lookup,
  type NamespaceBackend
} from "../../contract/backend.js"
import { keyTag, namespaceTag } from "../../contract/dependencies.js"
import { Namespace } from "../../contract/Namespace.js"
import type { StoreError } from "../../contract/StoreError.js"
import { type Address, NO_TAGS } from "../../data/entry.js"
import { callback } from "../../runtime/effect.js"
import { type Invalidation, ofKey, ofPurge, ofTag, PendingInvalidations } from "./PendingInvalidations.js"
import { Retrier } from "./Retrier.js"

/** Whether the server may not have done what it was asked. Other errors leave no older value behind. */
export const isOutage = ({ reason }: StoreError): boolean => reason === "Unavailable" || reason === "Timeout"

const remembering = <A>(
  retrier: Retrier,
  change: Effect.Effect<A, StoreError>,
  invalidations: () => ReadonlyArray<Invalidation>
): Effect.Effect<A, StoreError> =>
  Effect.mapError(change, (error) => {
    if (isOutage(error)) retrier.remember(invalidations())
    return error
  })

const guard = (
  pending: PendingInvalidations,
  retrier: Retrier,
  { path, lineage }: Namespace,
  entries: NamespaceBackend
): NamespaceBackend => {
  const target = { path, entries }
  const namespaceTags = lineage.map(namespaceTag)
  /** Everything whose invalidation removes the entry at this address, if it has these tags. */
  const allTags = ({ id }: Address, tags: ReadonlyArray<string>): Array<string> => [
    keyTag(path, id),
    ...namespaceTags,
    ...tags
  ]

  const guardedRead = (lookups: ReadonlyArray<Lookup>, read: () => Effect.Effect<Found, StoreError>) => {
    const answered = pending.watch()
    return Effect.flatMap(read(), (found) => {
      const isOutdated = answered()
      const current = found.map((entry, at) => {
        if (isFailed(entry)) return entry
        if (!allTags(lookups[at], entry?.tags ?? lookups[at].tags ?? NO_TAGS).some(isOutdated)) return entry
        lookups[at].seen = undefined
        return undefined
      })
      return Effect.as(retrier.catchUp(), current)
    })
  }

  const claim: NamespaceBackend["claim"] = (claimant, now) => {
    if (pending.size === 0) return entries.claim(claimant, now)
    const claimAfter = (tags: ReadonlyArray<string>): ReturnType<typeof claim> =>
      Effect.flatMap(retrier.apply(tags), () => {
        claimant.seen = undefined
        const answered = pending.watch()
        return Effect.flatMap(entries.claim(claimant, now), (result) => {
          const outdated = result._tag === "Fresh" ? allTags(claimant, result.entry.tags).filter(answered()) : NO_TAGS
          return outdated.length === 0 ? Effect.succeed(result) : claimAfter(outdated)
        })
      })
    return claimAfter(allTags(claimant, claimant.tags))
  }

  const { readOne } = entries
  return {
    ...entries,
    read: (lookups, now, touch) =>
      pending.size === 0
        ? entries.read(lookups, now, touch)
        : guardedRead(lookups, () => entries.read(lookups, now, touch)),
    ...(readOne && {
      readOne: (lookup, resume) => {
        if (pending.size === 0) return readOne(lookup, resume)
        const read = () => callback<Found, StoreError>((done) => readOne(lookup, (one) => done(Effect.map(one, alone))))
        resume(Effect.map(allFound(guardedRead([lookup], read)), ([entry]) => entry))
      }
    }),
    write: (address, entry, now) => {
      const write = Effect.suspend(() =>
        pending.size === 0 || entry === undefined
          ? entries.write(address, entry, now)
          : Effect.flatMap(retrier.apply(allTags(address, entry.tags)), () => entries.write(address, entry, now))
      )
      return remembering(retrier, write, () => [ofKey(target, address.id)])
    },
    retime: (address, { invalidates, timesFor }, now) => {
      const answered = pending.watch()
      const unlessPending: typeof timesFor = (entry) =>
        allTags(address, entry.tags).some(answered()) ? undefined : timesFor(entry)
      const retimed = entries.retime(address, { invalidates, timesFor: unlessPending }, now)
      // An `expire` is retried as a delete, which needs no read.
      return invalidates ? remembering(retrier, retimed, () => [ofKey(target, address.id)]) : retimed
    },
    claim,
    purge: remembering(retrier, entries.purge, () => [ofPurge(target)])
  }
}

const alone = <A>(one: A): ReadonlyArray<A> => [one]

/** The storage behind `backend` has to be opened first, so that it is still open for the last try. */
export const withRetriedInvalidations = (backend: Backend): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const pending = new PendingInvalidations(() => ({ path: "/", entries: backend.open(new Namespace(), undefined) }))
    const scope = yield* Effect.acquireRelease(Scope.make(), (scope, exit) => Scope.close(scope, exit))
    const retrier = new Retrier(backend, pending, scope)
    yield* retrier.start()
    yield* Effect.addFinalizer(() => retrier.lastTry())
    return {
      ...backend,
      retryNow: retrier.retryNow(),
      open: (namespace, schema, sender) => guard(pending, retrier, namespace, backend.open(namespace, schema, sender)),
      invalidateTags: (tags, sender) =>
        remembering(retrier, backend.invalidateTags(tags, sender), () => tags.map(ofTag))
    }
  })
