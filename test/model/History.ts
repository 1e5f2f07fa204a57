/**
 * What each value was built from, and which changes have been made since. It says which values may still be served,
 * whatever the order in which a store did its work. A compute that fails has a value here too.
 */
export class History {
  now = 0
  /** Orders events. */
  moment = 0
  values = []
  changes = []
  /** By the id of a node, the latest time that a `touch` has asked for. */
  touchedUntil = new Map()

  tick() {
    return ++this.moment
  }

  /** Begins a value. It rests on its subjects (its key, namespaces and tags) from this moment. */
  begin(node, process, subjects) {
    const value = { id: this.values.length, node, process, facts: [], parts: [], began: this.tick() }
    this.values.push(value)
    this.restOn(value, subjects, value.began)
    return value
  }

  restOn(value, subjects, since) {
    value.facts.push(...subjects.map((subject) => ({ subject, since })))
  }

  /** Notes a change that has returned. */
  changed(change) {
    this.changes.push({ ...change, ended: this.tick() })
  }

  touched(node, ttl) {
    this.touchedUntil.set(node.id, Math.max(this.touchedUntil.get(node.id) ?? 0, this.now + ttl))
  }

  /**
   * Each change, complete before `moment`, that makes a value out of date. Its `path` leads from the value down to the
   * part that it concerns.
   */
  outdating(value, moment = this.tick(), above = []) {
    const path = [...above, value]
    const concerns = ({ subjects, began, ended }) =>
      ended < moment && value.facts.some(({ subject, since }) => subjects.includes(subject) && since < began)
    return [
      ...this.changes.filter(concerns).map((change) => ({ ...change, path })),
      ...value.parts.flatMap((part) => this.outdating(part, moment, path))
    ]
  }

  /** A value is stored by the time that anyone sees it. */
  seen(value) {
    value.seenAt ??= this.now
    return value
  }

  /** The value cannot be fresh for longer than this. */
  freshUntil({ node, seenAt, parts, hasFailed }) {
    if (hasFailed) return Infinity
    const own = Math.max(seenAt + node.ttl, this.touchedUntil.get(node.id) ?? 0)
    return Math.min(own, ...parts.map((part) => this.freshUntil(part)))
  }
}
