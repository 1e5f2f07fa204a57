import { fnv1a } from "../data/hash.js"
import type { Cell, Meter } from "../runtime/metrics.js"
import { badOption } from "./options.js"
import type { Stats } from "./Store.js"

const MAX_NAME_LENGTH = 1024

export const METRIC_PREFIX = "effect_cache_store_"
/** From 1 ms to about a minute. */
const DURATION_BOUNDARIES = Array.from({ length: 17 }, (_, index) => 2 ** index)

/** A number that belongs to one store, mirrored into a metric that all stores with that namespace add to. */
export class Tally {
  value = 0

  constructor(private readonly cell: Cell) {}

  add(amount: number): void {
    this.value += amount
    this.cell(amount)
  }
}

/** A metric that few namespaces use is registered when it is first added to. */
const lazily = (make: () => Cell): Cell => {
  let cell: Cell | undefined
  return (amount) => {
    cell ??= make()
    cell(amount)
  }
}

const ignore = (): Cell => () => {}
const UNMETERED: Meter = { counter: ignore, gauge: ignore, histogram: ignore }

const escapeName = (name: string): string =>
  name.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)

/** A node in a store's tree of namespaces, and what has happened in it. */
export class Namespace {
  /** From the root down. */
  readonly names: ReadonlyArray<string>
  /** For people: `users/avatars`. */
  readonly label: string
  /** For machines: `/users/avatars/`. It has no pattern characters, and starts exactly the paths of those below. */
  readonly path: string
  /** The paths from the root's down to this one. */
  readonly lineage: ReadonlyArray<string>
  readonly seed: number
  readonly spanAttributes: Readonly<Record<string, string>>

  readonly hits: Tally
  readonly misses: Tally
  readonly staleHits: Tally
  readonly computes: Tally
  readonly computeFailures: Tally
  readonly unstored: Tally
  readonly evictions: Tally
  readonly expirations: Tally
  readonly storeErrors: Tally
  readonly audits: Tally
  readonly auditMismatches: Tally
  readonly size: Tally
  readonly bytes: Tally
  readonly recordComputeMillis: Cell

  private readonly children = new Map<string, Namespace>()

  constructor(
    private readonly meter: Meter = UNMETERED,
    parent?: Namespace,
    name = ""
  ) {
    this.names = parent === undefined ? [] : [...parent.names, name]
    const label = this.names.join("/")
    this.label = label
    this.path = parent === undefined ? "/" : `${parent.path}${escapeName(name)}/`
    this.lineage = [...(parent?.lineage ?? []), this.path]
    this.seed = fnv1a(this.path)
    this.spanAttributes = { "cache.namespace": label }
    const cell = (kind: "counter" | "gauge", name: string, description: string): Cell =>
      meter[kind]({ name: METRIC_PREFIX + name, description }, label)
    const counter = (name: string, description: string): Tally => new Tally(cell("counter", name, description))
    const optional = (name: string, description: string): Tally =>
      new Tally(lazily(() => cell("counter", name, description)))
    this.hits = counter("hits", "Reads that found a fresh value")
    this.misses = counter("misses", "Reads that had no answer at once")
    this.staleHits = counter("stale_hits", "Reads answered with a stale value")
    this.computes = counter("computes", "Computes started")
    this.computeFailures = counter("compute_failures", "Computes that failed or died")
    this.unstored = counter("unstored", "Results that were computed and could not be stored")
    this.evictions = counter("evictions", "Entries dropped from memory to make room")
    this.expirations = counter("expirations", "Expired entries dropped from memory")
    this.storeErrors = counter("store_errors", "Failed calls to the backend")
    this.audits = optional("audits", "Hits that were computed again to check them")
    this.auditMismatches = optional("audit_mismatches", "Audits that found a wrong entry")
    this.size = new Tally(cell("gauge", "size", "Entries held in memory"))
    this.bytes = new Tally(cell("gauge", "bytes", "Bytes held in memory"))
    this.recordComputeMillis = meter.histogram(
      { name: `${METRIC_PREFIX}compute_duration_millis`, description: "Milliseconds that computes took" },
      label,
      DURATION_BOUNDARIES
    )
  }

  child(name: string): Namespace {
    let child = this.children.get(name)
    if (child === undefined) {
      if (typeof name !== "string" || name.length > MAX_NAME_LENGTH) {
        throw badOption("namespace", "name", `a string of at most ${MAX_NAME_LENGTH} characters`, name)
      }
      child = new Namespace(this.meter, this, name)
      this.children.set(name, child)
    }
    return child
  }

  /** This namespace and all below it. */
  subtree(): Array<Namespace> {
    return [this, ...[...this.children.values()].flatMap((child) => child.subtree())]
  }

  stats(known: { readonly size: boolean; readonly bytes: boolean }): Stats {
    const subtree = this.subtree()
    const sum = (name: keyof Stats): number => subtree.reduce((total, namespace) => total + namespace[name].value, 0)
    return {
      hits: sum("hits"),
      misses: sum("misses"),
      staleHits: sum("staleHits"),
      computes: sum("computes"),
      computeFailures: sum("computeFailures"),
      unstored: sum("unstored"),
      evictions: sum("evictions"),
      expirations: sum("expirations"),
      storeErrors: sum("storeErrors"),
      audits: sum("audits"),
      auditMismatches: sum("auditMismatches"),
      size: known.size ? sum("size") : undefined,
      bytes: known.bytes ? sum("bytes") : undefined
    }
  }
}
