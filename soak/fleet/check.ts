/**
 * Reads a fleet's history for the rule: no read that began `delayMillis` or more after an acknowledged invalidation
 * returned an older value. The contract exempts two kinds of read in an outage, which are counted apart:
 *
 * - `shared`: it joined a compute of its own process that ran while the store was failing.
 * - `unacknowledged`: it found the value of a `set` that had failed, and so might land at any time.
 */
export const check = (events, delayMillis) => {
  const ofType = (type) => events.filter((event) => event.type === type)
  const invalidations = ofType("invalidated").sort((a, b) => a.at - b.at)
  const acknowledged = new Set(invalidations.map(({ source }) => source))
  const degradedUntil = new Map(ofType("degraded").map(({ source, at }) => [source, at]))
  const reads = ofType("read").sort((a, b) => a.began - b.began)
  const floors = new Map()
  const verdict = {
    reads: reads.length,
    invalidations: invalidations.length,
    shared: 0,
    unacknowledged: 0,
    violations: ofType("crash")
  }
  let next = 0
  for (const read of reads) {
    for (; invalidations[next]?.at + delayMillis < read.began; next++) {
      const { key, version } = invalidations[next]
      floors.set(key, Math.max(version, floors.get(key) ?? 0))
    }
    const { key, version, source } = read.value
    const floor = floors.get(read.key) ?? 0
    if (key !== read.key) verdict.violations.push(read)
    else if (version >= floor) continue
    else if (source.startsWith(`${read.member} `) && read.began <= degradedUntil.get(source)) verdict.shared++
    else if (source.includes(" set ") && !acknowledged.has(source)) verdict.unacknowledged++
    else verdict.violations.push({ ...read, floor })
  }
  return verdict
}
