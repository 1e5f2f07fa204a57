/**
 * Reads a fleet's history for the rule: no read that began after an invalidation was due returned an older value.
 *
 * In the process that made it, an invalidation is due when the call returns, whether or not it failed. In the others it
 * is due `delayMillis` after it was acknowledged, or after the process has recovered and had time to replay it. The
 * first release replays nothing. After an `expire` the older value may still be served, but not as a fresh one.
 *
 * A failover may lose the invalidations since the servers were last in step. In other processes, those are due again
 * `delayMillis` after their writer has reconnected, and older values until then are counted as `inGap`. A release does
 * not make them again, so it is not held to its own.
 *
 * The contract exempts two kinds of read in an outage, which are counted apart:
 *
 * - `shared`: it joined a compute of its own process that ran while the store was failing.
 * - `unacknowledged`: it found the value of a `set` that had failed, and so might land at any time.
 */

/** For each kind of fact, whether a change reaches it. `firstSeen` is when a read first gave the entry that has it. */
const REACHES = {
  item: () => true,
  // The first release deletes the tokens of tags and namespaces, but knows of none for a key.
  inherited: ({ way, isFirstRelease }) => !isFirstRelease || way === "tag" || way === "purge",
  // Nor does it write the log of tags, so it does not reach a compute that is under way.
  added: ({ way, isFirstRelease, began }, firstSeen) => way === "tag" && (!isFirstRelease || firstSeen < began)
}

const groupBy = (items, keyOf) => {
  const groups = new Map()
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item)
  return groups
}

export const check = (events, delayMillis) => {
  const byType = groupBy(
    events.toSorted((a, b) => a.at - b.at),
    ({ type }) => type
  )
  const all = (type) => byType.get(type) ?? []
  const [reads, changes, recoveries, degraded, crashes] = ["read", "changed", "recovered", "degraded", "crash"].map(all)
  const [failovers, reconnections] = ["failover", "reconnected"].map(all)

  const replayedAt = ({ member, at }) =>
    recoveries.find((recovery) => recovery.member === member && recovery.began > at)?.at ?? Infinity
  const withFailover = (change) => {
    const failover = failovers.find(({ savedAt, at }) => savedAt <= change.at && change.began <= at)
    if (failover === undefined) return change
    const reconnection = reconnections.find(({ member, at }) => member === change.member && at > failover.at)
    return { ...change, failover, dueAgainAt: change.isRelease ? Infinity : reconnection?.at + delayMillis }
  }
  const invalidations = changes
    .filter(({ isAcknowledged, isFirstRelease }) => isAcknowledged || !isFirstRelease)
    .map((change) => ({ ...change, dueAt: (change.isAcknowledged ? change.at : replayedAt(change)) + delayMillis }))
    .map(withFailover)
  const invalidationsOf = groupBy(invalidations, ({ key }) => key)
  const acknowledged = new Set(changes.filter((change) => change.isAcknowledged).map(({ source }) => source))
  const degradedOf = new Map(degraded.map((event) => [event.source, event]))
  const firstSeen = new Map(reads.toReversed().map(({ facts, at }) => [facts[0].sources[0], at]))

  const isInGap = ({ member, began, at }, change) =>
    at > change.failover?.began && !(began > change.dueAgainAt) && (change.isRelease || change.member !== member)
  const overlooked = ({ member, began, isFresh }, { key, version, kind, sources }) =>
    (invalidationsOf.get(key) ?? []).filter(
      (change) =>
        change.version > version &&
        (change.way !== "expire" || isFresh) &&
        (change.member === member ? change.at : change.dueAt) < began &&
        REACHES[kind](change, firstSeen.get(sources[0]))
    )
  const isShared = ({ member, began }, { sources }) =>
    sources.some((source) => degradedOf.get(source)?.member === member && began <= degradedOf.get(source).at)
  const isUnacknowledged = ({ sources }) => sources.at(-1).includes(" set ") && !acknowledged.has(sources.at(-1))
  const othersViews = (kind) =>
    reads.filter(
      ({ member, facts }) => facts.some((fact) => fact.kind === kind) && !facts[0].sources[0].startsWith(`${member} `)
    ).length

  const verdict = {
    reads: reads.length,
    /** The reads of such an entry that another process had stored. */
    inherited: othersViews("inherited"),
    added: othersViews("added"),
    acknowledged: acknowledged.size,
    replayed: invalidations.filter(({ isAcknowledged, dueAt }) => !isAcknowledged && dueAt < Infinity).length,
    /** For each failover and each member on today's version, the milliseconds from the one to its reconnection. */
    gaps: reconnections
      .filter(({ isRelease }) => !isRelease)
      .map(({ at }) => at - failovers.findLast((failover) => failover.at < at).at),
    inGap: 0,
    shared: 0,
    unacknowledged: 0,
    violations: crashes
  }
  for (const { facts, ...read } of reads) {
    for (const fact of facts) {
      const missed = overlooked(read, fact)
      const invalidation = missed.find((change) => !isInGap(read, change))
      if (invalidation === undefined) verdict.inGap += Number(missed.some(({ isRelease }) => !isRelease))
      else if (isShared(read, fact)) verdict.shared++
      else if (isUnacknowledged(fact)) verdict.unacknowledged++
      else verdict.violations.push({ ...read, ...fact, invalidation })
    }
  }
  return verdict
}
