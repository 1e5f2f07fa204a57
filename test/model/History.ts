/**
 * What each value was built from, and which changes have been made since. It says which values may still be served,
 * whatever the order in which a store did its work.
 */
export class History {
  now = 0
  /** Orders events. */
  moment = 0
  values = []
  changes = []

  tick() {
    return ++this.moment
  }

  /** Begins a value. It rests on its subjects (its key, namespaces and tags) from this moment. */
  begin(node, subjects) {
    const value = { id: this.values.length, node, facts: [], parts: [] }
    this.values.push(value)
    this.restOn(value, subjects, this.tick())
    value.began = this.moment
    return value
  }

  restOn(value, subjects, since) {
    value.facts.push(...subjects.map((subject) => ({ subject, since })))
  }

  inherit(value, part) {
    value.facts.push(...part.facts)
    value.parts.push(part)
  }

  /** Notes a change that has returned. */
  changed(subject, began) {
    this.changes.push({ subject, began, ended: this.tick() })
  }

  /** The change, complete before `moment`, that makes a value out of date. */
  outdatedBy(value, moment = this.tick()) {
    return this.changes.find(
      ({ subject, began, ended }) =>
        ended < moment && value.facts.some((fact) => fact.subject === subject && fact.since < began)
    )
  }

  /** A value is stored by the time that anyone sees it, so it cannot be fresh for longer than this says. */
  seen(value) {
    value.freshUntil ??= Math.min(this.now + value.node.ttl, ...value.parts.map((part) => part.freshUntil))
    return value
  }
}
