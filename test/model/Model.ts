const refuses = ({ staleIf }) => staleIf?.() === false

/** The contract, as plainly as it can be written: arrays and loops, with no thought of speed. */
export class Model {
  now = 0
  /** From the least to the most recently used. */
  entries = []
  failures = []
  /** The registered flights. */
  flights = []
  /** Every compute that has started, and every caller, in order. */
  computes = []
  callers = []
  writes = 0

  constructor(maxSize, evicts) {
    this.maxSize = maxSize
    this.evicts = evicts
  }

  find(key) {
    this.entries = this.entries.filter((entry) => this.now < entry.expiresAt)
    return this.entries.find((entry) => entry.key === key)
  }

  use(key) {
    const entry = this.find(key)
    if (entry) this.entries = [...this.entries.filter((other) => other !== entry), entry]
    return entry
  }

  peek(key) {
    const entry = this.find(key)
    return entry && this.now < entry.freshUntil ? entry.value : undefined
  }

  inspect(key) {
    const entry = this.find(key)
    if (!entry) return undefined
    const { value, tags, storedAt, freshUntil, expiresAt } = entry
    const times = { storedAtMillis: storedAt, freshUntilMillis: freshUntil, expiresAtMillis: expiresAt }
    return { value, tags, isFresh: this.now < freshUntil, ...times }
  }

  write(key, value, { ttl, tags, staleWhileRevalidate, staleIfError }) {
    this.find(key)
    this.entries = this.entries.filter((entry) => entry.key !== key)
    const freshUntil = this.now + ttl
    const expiresAt = freshUntil + Math.max(staleWhileRevalidate, staleIfError)
    if (expiresAt <= this.now) return
    if (this.entries.length === this.maxSize) {
      const byExpiry = this.entries.toSorted((a, b) => a.expiresAt - b.expiresAt || a.written - b.written)
      const [victim] = this.evicts === "least recent" ? this.entries : byExpiry
      this.entries = this.entries.filter((entry) => entry !== victim)
    }
    const entry = { key, value, tags, staleWhileRevalidate, staleIfError, storedAt: this.now }
    this.entries.push(entry)
    this.retime(entry, freshUntil)
  }

  retime(entry, freshUntil) {
    entry.freshUntil = freshUntil
    entry.revalidateUntil = freshUntil + entry.staleWhileRevalidate
    entry.fallbackUntil = freshUntil + entry.staleIfError
    entry.expiresAt = Math.max(entry.revalidateUntil, entry.fallbackUntil)
    entry.written = this.writes++
  }

  touch(key, ttl) {
    this.use(key)
    if (this.peek(key) === undefined) return false
    this.retime(this.find(key), this.now + ttl)
    return true
  }

  expire(key) {
    this.outdate(key)
    const entry = this.find(key)
    if (entry) this.retime(entry, Math.min(entry.freshUntil, this.now))
  }

  outdate(key) {
    for (const list of ["failures", "flights"]) this[list] = this[list].filter((item) => item.key !== key)
  }

  invalidate(matches) {
    for (const list of ["entries", "failures", "flights"]) this[list] = this[list].filter((item) => !matches(item))
  }

  start(wanted, options, isBackground) {
    if (wanted.length === 0) return
    const compute = { state: "running", options, keys: wanted.map(({ key }) => key) }
    compute.flights = wanted.map(({ key, stale }) => ({
      key,
      compute,
      heldUntil: isBackground ? stale.revalidateUntil : undefined,
      tags: [...options.tags, ...(stale?.tags ?? [])]
    }))
    this.flights.push(...compute.flights)
    this.computes.push(compute)
  }

  flightOf(key) {
    return this.flights.find((flight) => flight.key === key)
  }

  call(keys, options) {
    const [missing, stale] = [[], []]
    const parts = keys.map((key) => {
      const entry = this.use(key)
      if (entry && this.now < entry.freshUntil) return { value: entry.value }
      const failure = this.failures.find((failure) => failure.key === key && this.now < failure.until)
      const isNew = !failure && !this.flightOf(key)
      if (entry && this.now < entry.revalidateUntil) {
        if (isNew) stale.push({ key, stale: entry })
        return { value: entry.value }
      }
      if (isNew) missing.push({ key, stale: entry })
      return { key, mayFallBack: entry !== undefined, outcome: failure && { failed: true } }
    })
    this.start(missing, options, false)
    this.start(stale, options, true)
    for (const part of parts) if (part.key && !part.outcome) part.flight = this.flightOf(part.key)
    this.callers.push({ parts, refuses: refuses(options), softAt: this.now + options.softTimeout })
    this.answer()
  }

  /** Its flight is never registered. */
  bypass(key, options) {
    this.start([{ key }], options, false)
    this.callers.push({ parts: [{ key, flight: this.flights.pop() }] })
  }

  refresh(key, options) {
    this.outdate(key)
    this.start([{ key, stale: this.find(key) }], options, false)
    this.callers.push({ parts: [{ key, flight: this.flightOf(key) }] })
  }

  end(compute, succeeds) {
    compute.state = "ended"
    const { options } = compute
    for (const flight of compute.flights) {
      const { key } = flight
      flight.outcome = succeeds ? { value: `${key}#${this.computes.indexOf(compute)}` } : { failed: true }
      if (!this.flights.includes(flight)) continue
      this.flights = this.flights.filter((other) => other !== flight)
      this.failures = this.failures.filter((failure) => failure.key !== key)
      if (succeeds) this.write(key, flight.outcome.value, options)
      else this.fail(key, compute)
    }
    this.answer()
  }

  fail(key, { keys, options }) {
    const { tags, failureTtl } = options
    if (refuses(options)) this.entries = this.entries.filter((entry) => entry.key !== key)
    const millis = typeof failureTtl === "function" ? failureTtl("no") : failureTtl
    if (keys.length === 1) this.failures.push({ key, tags, until: this.now + millis })
  }

  interrupt(caller) {
    caller.result = "interrupted"
    this.answer()
  }

  /** Every duration is a multiple of this step. */
  advance(step) {
    this.now += step
    for (const caller of this.callers.filter(({ result, softAt }) => !result && softAt === this.now)) {
      for (const part of caller.parts.filter(({ flight }) => flight && !flight.outcome)) {
        part.standIn = this.fallbackOf(part)
        if (part.standIn && this.flights.includes(part.flight)) part.flight.heldUntil ??= part.standIn.fallbackUntil
      }
    }
    for (const flight of this.computes.flatMap(({ flights }) => flights)) {
      if (!(flight.heldUntil <= this.now)) continue
      flight.heldUntil = undefined
      if (!this.isAwaited(flight)) this.flights = this.flights.filter((other) => other !== flight)
    }
    this.answer()
  }

  fallbackOf({ key, mayFallBack }) {
    const entry = mayFallBack ? this.find(key) : undefined
    return entry && this.now < entry.fallbackUntil ? entry : undefined
  }

  isAwaited(flight) {
    return this.callers.some(({ result, parts }) => !result && parts.some((part) => part.flight === flight))
  }

  /** Answers the callers who have nothing left to wait for, and interrupts the computes that nobody wants. */
  answer() {
    for (const caller of this.callers) {
      if (caller.result || caller.parts.some(({ flight, standIn }) => flight && !flight.outcome && !standIn)) continue
      const values = caller.parts.map((part) => {
        const { value, failed } = part.standIn ?? part.flight?.outcome ?? part.outcome ?? part
        if (!failed) return value
        return caller.refuses ? undefined : this.fallbackOf(part)?.value
      })
      caller.result = values.includes(undefined) ? "failed" : values
    }
    const isWanted = (flight) => flight.heldUntil !== undefined || this.isAwaited(flight)
    for (const compute of this.computes.filter(
      ({ state, flights }) => state === "running" && !flights.some(isWanted)
    )) {
      compute.state = "interrupted"
      this.flights = this.flights.filter((flight) => flight.compute !== compute)
    }
  }
}
