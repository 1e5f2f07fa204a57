/**
 * Reads a fleet's history for the rule: no read that began after an invalidation was due returned an older value.
 *
 * In the process that made it, an invalidation is due when the call returns, whether or not it failed. In the others it
 * is due `delayMillis` after it was acknowledged, or after the process has recovered and had time to replay it. The
 * released version replays nothing.
 *
 * The contract exempts two kinds of read in an outage, which are counted apart:
 *
 * - `shared`: it joined a compute of its own process that ran while the store was failing.
 * - `unacknowledged`: it found the value of a `set` that had failed, and so might land at any time.
 */

/** For each kind of fact, whether a change reaches it. `firstSeen` is when a read first gave the entry that has it. */
const REACHES = {
  item: () => true,
  // The released version deletes the tokens of tags and namespaces, but knows of none for a key.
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
  const [reads, changes, recoveries, degraded, crashes] = ["read", "changed", "recovered", "degraded", "crash"].map(
    (type) => byType.get(type) ?? []
  )

  const replayedAt = ({ member, at }) =>
    recoveries.find((recovery) => recovery.member === member && recovery.began > at)?.at ?? Infinity
  const invalidations = changes
    .filter(({ isAcknowledged, isFirstRelease }) => isAcknowledged || !isFirstRelease)
    .map((change) => ({ ...change, dueAt: (change.isAcknowledged ? change.at : replayedAt(change)) + delayMillis }))
  const invalidationsOf = groupBy(invalidations, ({ key }) => key)
  const acknowledged = new Set(changes.filter((change) => change.isAcknowledged).map(({ source }) => source))
  const degradedOf = new Map(degraded.map((event) => [event.source, event]))
  const firstSeen = new Map(reads.toReversed().map(({ facts, at }) => [facts[0].sources[0], at]))

  const overlooked = ({ member, began }, { key, version, kind, sources }) =>
    invalidationsOf
      .get(key)
      ?.find(
        (change) =>
          change.version > version &&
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
    shared: 0,
    unacknowledged: 0,
    violations: crashes
  }
  for (const { facts, ...read } of reads) {
    for (const fact of facts) {
      const invalidation = overlooked(read, fact)
      if (invalidation === undefined) continue
      if (isShared(read, fact)) verdict.shared++
      else if (isUnacknowledged(fact)) verdict.unacknowledged++
      else verdict.violations.push({ ...read, ...fact, invalidation })
    }
  }
  return verdict
}
