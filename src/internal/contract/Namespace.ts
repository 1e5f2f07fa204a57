import type * as MetricHook from "effect/MetricHook"
import { fnv1a } from "../data/hash.js"
import { counter, gauge, histogram, type Tally } from "../runtime/metrics.js"
import { badOption } from "./options.js"
import type { Stats } from "./Store.js"

const MAX_NAME_LENGTH = 1024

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
  readonly evictions: Tally
  readonly expirations: Tally
  readonly storeErrors: Tally
  readonly size: Tally
  readonly bytes: Tally
  readonly computeMillis: MetricHook.MetricHook.Histogram

  private readonly children = new Map<string, Namespace>()

  constructor(parent?: Namespace, name = "") {
    this.names = parent === undefined ? [] : [...parent.names, name]
    const label = this.names.join("/")
    this.label = label
    this.path = parent === undefined ? "/" : `${parent.path}${escapeName(name)}/`
    this.lineage = [...(parent?.lineage ?? []), this.path]
    this.seed = fnv1a(this.path)
    this.spanAttributes = { "cache.namespace": label }
    this.hits = counter("hits", label)
    this.misses = counter("misses", label)
    this.staleHits = counter("stale_hits", label)
    this.computes = counter("computes", label)
    this.computeFailures = counter("compute_failures", label)
    this.evictions = counter("evictions", label)
    this.expirations = counter("expirations", label)
    this.storeErrors = counter("store_errors", label)
    this.size = gauge("size", label)
    this.bytes = gauge("bytes", label)
    this.computeMillis = histogram("compute_duration_millis", label)
  }

  child(name: string): Namespace {
    let child = this.children.get(name)
    if (child === undefined) {
      if (typeof name !== "string" || name.length > MAX_NAME_LENGTH) {
        throw badOption("namespace", "name", `a string of at most ${MAX_NAME_LENGTH} characters`, name)
      }
      child = new Namespace(this, name)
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
      evictions: sum("evictions"),
      expirations: sum("expirations"),
      storeErrors: sum("storeErrors"),
      size: known.size ? sum("size") : undefined,
      bytes: known.bytes ? sum("bytes") : undefined
    }
  }
}
