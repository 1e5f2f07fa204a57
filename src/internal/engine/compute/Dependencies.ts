/** The one place that collects what went into a compute: the tags that it added, and the entries that it read. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { ReliedOn } from "../../contract/backend.js"
import { isHiddenTag, keyTag, namespaceTag, pathOfNamespaceTag } from "../../contract/dependencies.js"
import type { Part } from "../../contract/handle.js"
import { MAX_TAGS } from "../../contract/lifetime.js"
import { type Entry, type Id, plainEntry } from "../../data/entry.js"
import { chain, chainEither } from "../../runtime/eager.js"
import { type AnyFiber, nowOf } from "../../runtime/fiber.js"
import { runsSharedBatch } from "../../runtime/local.js"
import { type Moment, moment } from "../../runtime/time.js"
import { type Dependent, type Surroundings, surroundingsOf, type Transaction } from "../calls/surroundings.js"
import { type OpenNamespace, storedNamespace } from "../Engine.js"
import { type Flight, type FlightGroup, releaseLeases } from "../flights/Flight.js"

const SHARED_BATCH =
  "a RequestResolver added tags or read cached entries, and only the first compute of its batch has learned of them. " +
  "The others' entries will outlive an invalidation. Wrap the resolver's work in Store.forRequests(entries, effect)."

export class Dependencies implements Dependent, Surroundings {
  /** The earliest end of freshness among the parts. */
  freshUntil = Infinity
  /** Something that it used was invalidated meanwhile, or cannot be watched. */
  isOutdated = false
  /** It used something that only this process can vouch for. */
  isLocalOnly = false
  /** Each tag, with the token that the compute's value relies on, if the backend keeps tokens and one is known. */
  private tokens: Map<string, string | undefined> | undefined = undefined
  /** The tags that count towards the limit: all but those of namespaces. */
  private counted = 0
  private isOverLimit = false
  hasEnded = false
  inherits: boolean

  constructor(
    private readonly open: OpenNamespace,
    readonly group: FlightGroup,
    private readonly flights: ReadonlyArray<Flight>,
    readonly transaction: Transaction | undefined
  ) {
    this.inherits = group.job.lifetime.inherit === true
    group.dependencies = this
  }

  get dependent(): Dependent {
    return this
  }

  get mayBeShared(): boolean {
    return this.flights.some(({ lease }) => lease !== undefined)
  }

  get invocation(): Surroundings["invocation"] {
    return this.group.invocation
  }

  get isBypassed(): boolean {
    return this.group.isBypassed
  }

  get watchesReads(): boolean {
    return this.inherits || this.transaction !== undefined || this.isBypassed
  }

  /** Fibers may outlive the compute that forked them. What they do from now on is no part of its value. */
  end(): void {
    this.hasEnded = true
    this.inherits = false
  }

  addTags(fiber: AnyFiber, tags: ReadonlyArray<string>): Effect.Effect<void> {
    if (this.hasEnded || this.isOverLimit) return Effect.void
    this.note(tags)
    // An added tag must be unchanged since the compute began. A part's token only shows that since the part was read.
    for (const tag of tags) this.tokens?.set(tag, undefined)
    return chain(this.warnOfSharedBatch(fiber), () => this.watch(fiber, tags, this.group.createdAt))
  }

  beforeRead(fiber: AnyFiber, source: OpenNamespace, ids: ReadonlyArray<Id>): Effect.Effect<void> {
    if (source.engine !== this.open.engine || this.isOverLimit) return Effect.void
    const { path, lineage } = storedNamespace(source)
    // Whatever invalidates the compute's own key, or purges one of its own namespaces, reaches it anyway.
    const own = storedNamespace(this.open)
    const ownId = path === own.path && this.flights.length === 1 ? this.flights[0].id : undefined
    const tags = [
      ...ids.filter((id) => id !== ownId).map((id) => keyTag(path, id)),
      ...lineage.filter((above) => !own.path.startsWith(above)).map(namespaceTag)
    ]
    return chain(this.watch(fiber, this.note(tags), moment()), () => this.holdTokens(fiber, tags))
  }

  afterRead(
    fiber: AnyFiber,
    source: OpenNamespace,
    parts: ReadonlyArray<Part | undefined>,
    askedAt: Moment
  ): Effect.Effect<void> {
    if (this.hasEnded) return Effect.void
    const isSameStore = source.engine === this.open.engine
    const news = parts.flatMap((part) => {
      this.isOutdated ||= part === undefined
      if (part === undefined) return []
      this.freshUntil = Math.min(this.freshUntil, part.freshUntil)
      this.isLocalOnly ||= part.isLocalOnly === true
      return isSameStore ? this.note(part.tags, part.tokens) : this.note(part.tags.filter((tag) => !isHiddenTag(tag)))
    })
    return chain(this.warnOfSharedBatch(fiber), () => this.watch(fiber, news, askedAt))
  }

  /** Whether the flight's entry would have more tags and dependencies than an entry may. */
  exceedsLimit({ tags }: Flight): boolean {
    const { tokens } = this
    return tokens !== undefined && this.counted + tags.filter((tag) => !tokens.has(tag)).length > MAX_TAGS
  }

  /** Whether a hidden tag has no token. The server's log has only users' tags, so its invalidation would go unseen. */
  lacksTokens({ lease }: Flight): boolean {
    if (lease?.holdTokens === undefined || this.tokens === undefined) return false
    for (const [tag, token] of this.tokens) if (token === undefined && isHiddenTag(tag)) return true
    return false
  }

  /** The entry with all that was collected, after its own tags. */
  attachTo(entry: Entry): Entry {
    const { tokens } = this
    if (tokens === undefined) return entry
    const tags = [...new Set([...entry.tags, ...tokens.keys()])]
    return { ...entry, tags, tokens: tags.map((tag) => tokens.get(tag)) }
  }

  reliedOnBy({ tags }: Flight): ReliedOn | undefined {
    return this.tokens && this.attachTo(plainEntry(undefined, 0, tags))
  }

  /** The other computes of a resolver's batch cannot be found from here, and will not learn what this one has. */
  private warnOfSharedBatch(fiber: AnyFiber): Effect.Effect<void> {
    const own = this.group.fiber.running
    if (own === undefined || own === fiber || !runsSharedBatch(fiber, own)) return Exit.void
    const { engine, namespace } = this.open
    return surroundingsOf(fiber)?.dependent === this ? engine.reporter.once(namespace, SHARED_BATCH) : Exit.void
  }

  /** Returns the tags that are new. Two tokens for one tag mean that it was invalidated in between. */
  private note(tags: ReadonlyArray<string>, tokens?: Entry["tokens"]): Array<string> {
    if (this.hasEnded || this.isOverLimit || tags.length === 0) return []
    this.tokens ??= new Map()
    const known = this.tokens
    const news = tags.filter((tag, index) => {
      const [isNew, old, token] = [!known.has(tag), known.get(tag), tokens?.[index]]
      if (old !== undefined && token !== undefined && old !== token) this.isOutdated = true
      if (isNew || (old === undefined && isHiddenTag(tag))) known.set(tag, token)
      if (isNew && pathOfNamespaceTag(tag) === undefined) this.counted++
      return isNew
    })
    this.isOverLimit = this.counted > MAX_TAGS
    return news
  }

  /** From now on the table of flights hears of these tags. The log tells what has happened to them `since`. */
  private watch(fiber: AnyFiber, tags: ReadonlyArray<string>, since: Moment): Effect.Effect<void> {
    if (this.hasEnded || (tags.length === 0 && !this.isOutdated)) return Effect.void
    const { flights, invalidations } = this.open.engine
    const displaced = flights.modify(fiber, (table) => {
      this.isOutdated ||= tags.some((tag) => invalidations.mayHaveChanged(tag, since))
      if (this.isOutdated) return this.flights.some(({ current }) => current) ? table.takeGroup(this.group) : []
      table.watch(this.group, tags)
      return []
    })
    return Effect.uninterruptible(Effect.flatMap(displaced, (taken) => releaseLeases(fiber, taken)))
  }

  private holdTokens(fiber: AnyFiber, tags: ReadonlyArray<string>): Effect.Effect<void> {
    const lease = this.flights.find((flight) => flight.current && flight.lease !== undefined)?.lease
    const unheld = tags.filter((tag) => this.tokens?.get(tag) === undefined)
    if (lease?.holdTokens === undefined || unheld.length === 0 || this.isOverLimit) return Effect.void
    return chainEither(
      lease.holdTokens(unheld, nowOf(fiber)),
      (tokens) => this.watch(fiber, this.note(unheld, tokens), moment()),
      (error) => {
        this.isLocalOnly = true
        return this.open.engine.reporter.storeError(this.open.namespace, error)
      }
    )
  }
}
