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
    const windows = { revalidateUntil: freshUntil + staleWhileRevalidate, fallbackUntil: freshUntil + staleIfError }
    this.entries.push({ key, value, tags, freshUntil, expiresAt, ...windows, written: this.writes++ })
  }

  invalidate(matches) {
    for (const list of ["entries", "failures", "flights"]) this[list] = this[list].filter((item) => !matches(item))
  }

  start(wanted, options, isBackground) {
    if (wanted.length === 0) return
    const compute = { state: "running", options, isBackground, keys: wanted.map(({ key }) => key) }
    compute.flights = wanted.map(({ key, stale }) => ({
      key,
      compute,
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
      return { key, mayFallBack: entry !== undefined, landed: failure && { failed: true } }
    })
    this.start(missing, options, false)
    this.start(stale, options, true)
    for (const part of parts) if (part.key && !part.landed) part.flight = this.flightOf(part.key)
    this.callers.push({ parts })
    this.answer()
  }

  refresh(key, options) {
    for (const list of ["failures", "flights"]) this[list] = this[list].filter((item) => item.key !== key)
    this.start([{ key }], options, false)
    this.callers.push({ parts: [{ key, flight: this.flightOf(key) }] })
  }

  end(compute, succeeds) {
    compute.state = "ended"
    const { options } = compute
    for (const flight of compute.flights) {
      const { key } = flight
      flight.landed = succeeds ? { value: `${key}#${this.computes.indexOf(compute)}` } : { failed: true }
      if (!this.flights.includes(flight)) continue
      this.flights = this.flights.filter((other) => other !== flight)
      this.failures = this.failures.filter((failure) => failure.key !== key)
      if (succeeds) this.write(key, flight.landed.value, options)
      else this.failures.push({ key, tags: options.tags, until: this.now + options.failureTtl })
    }
    this.answer()
  }

  interrupt(caller) {
    caller.result = "interrupted"
    const isWanted = (compute) =>
      compute.isBackground ||
      this.callers.some(({ result, parts }) => !result && parts.some(({ flight }) => flight?.compute === compute))
    for (const compute of this.computes.filter((compute) => compute.state === "running" && !isWanted(compute))) {
      compute.state = "interrupted"
      this.flights = this.flights.filter((flight) => flight.compute !== compute)
    }
  }

  answer() {
    for (const caller of this.callers) {
      if (caller.result || caller.parts.some(({ flight }) => flight && !flight.landed)) continue
      const values = caller.parts.map((part) => {
        const { value, failed } = part.flight?.landed ?? part.landed ?? part
        const entry = failed && part.mayFallBack ? this.find(part.key) : undefined
        return entry && this.now < entry.fallbackUntil ? entry.value : value
      })
      caller.result = values.includes(undefined) ? "failed" : values
    }
  }
}
