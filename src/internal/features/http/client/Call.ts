/** One GET or HEAD request that the cache looks up: from what is stored for it to its response. */
import * as Cause from "effect/Cause"
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import { type Freshness, freshnessAt } from "../../../contract/freshness.js"
import { handleOf, type NamespaceHandle, type Outcome } from "../../../contract/handle.js"
import { computeOne, type FlightKind, type Request } from "../../../contract/job.js"
import { decodeTags } from "../../../contract/lifetime.js"
import type { Store } from "../../../contract/Store.js"
import { type Entry, type Id, plainEntry } from "../../../data/entry.js"
import { isInterruptedOnly, runtimeError, serviceKey } from "../../../runtime/effect.js"
import { type AnyFiber, clockOf, millisOn, serviceOf } from "../../../runtime/fiber.js"
import type { ClientResponse } from "../../../runtime/httpClient.js"
import { type Moment, moment } from "../../../runtime/time.js"
import type { Replacer } from "../Replacer.js"
import { type Forward, ttlParameter } from "../rules/cacheStatus.js"
import { type Answer, conditionalAnswer } from "../rules/conditional.js"
import { ageSeconds } from "../rules/freshness.js"
import { limitsFor } from "../rules/requests.js"
import { needsRenewal, type Page } from "../stored.js"
import { askOrigin, discard, type Fetched, showsOutage } from "./askOrigin.js"
import { urlTag } from "./keys.js"
import type { Query } from "./Query.js"
import { bufferedResponse, headersWithStatus, streamedResponse, withStatus } from "./responses.js"
import { OWNER, type Settings } from "./settings.js"
import { findPlace, LIFETIME, makePass, type Place, type Stored } from "./stored.js"
import type { Upstream } from "./Upstream.js"

/** A call that has waited for this many flights of other variants goes on alone. */
const MAX_WAITS = 4
const GATEWAY_TIMEOUT = 504

/** The request that a fiber is sending for a cache. One that is applied twice would otherwise wait for itself. */
const Sending = serviceKey<string>("effect-cache-store/HttpClientCache/Sending")

/** What a flight fails with when the origin is out of order. Its waiters may then take a stale page. */
class Outage extends Error {}

/** One client behind one cache. */
export interface Route<E, R> {
  readonly store: Store
  readonly settings: Settings
  readonly replacer: Replacer
  readonly upstream: Upstream<E, R>
}

const pageAt = ({ own }: Place): Page | undefined => (own?._tag === "Page" ? own : undefined)

const bodyOf = ({ body }: Answer): Uint8Array | undefined => body

export class Call<E, R> {
  private readonly beganAt: Moment = moment()
  private readonly handle: NamespaceHandle
  private readonly clock: Clock
  /** The keys whose flights it has waited for in vain. */
  private readonly waitedFor: Array<Id> = []
  private isCounted = false
  private knownTags: ReadonlyArray<string> | undefined = undefined
  /** For a compute that inherits: the entry that the answer rests on. `undefined` if it may have been invalidated. */
  private part: { readonly entry: Entry | undefined } | undefined = undefined

  constructor(
    private readonly route: Route<E, R>,
    private readonly query: Query,
    private readonly fiber: AnyFiber
  ) {
    this.handle = handleOf(route.store)
    this.clock = clockOf(fiber)
  }

  answer(): Effect.Effect<ClientResponse, E, R> {
    const { handle, fiber, query, route } = this
    const outerCall = serviceOf(fiber, Sending)
    if (outerCall !== undefined && outerCall === this.identity) {
      return Effect.flatMap(route.upstream.send(query.request), ({ exit }) => exit)
    }
    return Effect.onExit(this.lookUp(), (exit) => {
      // A response that is not stored is fresh for no time. A failure says nothing of time, as a compute's does not.
      const unstored = (): Entry => plainEntry(undefined, exit._tag === "Success" ? this.now() : Infinity, this.tags)
      return handle.notePart(fiber, this.part === undefined ? unstored() : this.part.entry, this.beganAt)
    })
  }

  private lookUp(): Effect.Effect<ClientResponse, E, R> {
    // A server can send the tokens of the tags along with the entry. Here they would only cost a digest.
    const tags = this.handle.entries.localEntries === undefined ? this.tags : undefined
    return Effect.flatMap(findPlace(this.route.store, this.query, tags), (place) => this.decide(place))
  }

  private decide(place: Place): Effect.Effect<ClientResponse, E, R> {
    const { directives, headers, request } = this.query
    const { entry, own } = place
    const page = pageAt(place)
    const now = this.now()
    const freshness = this.freshnessOf(page)
    const mayAsk = !directives.has("only-if-cached")
    const hit = page !== undefined && freshness !== "gone" ? this.serve(page, entry, "hit") : undefined
    if (hit !== undefined) {
      this.count(freshnessAt(page, now) === "fresh" ? "hits" : "staleHits")
      const isDue = freshness === "stale" && mayAsk && request.method === "GET"
      return isDue ? Effect.as(this.inBackground(place), hit) : Effect.succeed(hit)
    }
    if (!mayAsk) {
      this.count("misses")
      return Effect.succeed(this.respond({ status: GATEWAY_TIMEOUT, headers: {} }, "detail=only-if-cached"))
    }
    // The answer to a HEAD has no body to store, and one to a range has only a part.
    if (request.method !== "GET" || (headers.range !== undefined && page === undefined)) return this.forward(place)
    // No flight would replace a fresh entry, and no waiter could use a pass, or a page that is stale from the start.
    const isUnshared =
      (entry !== undefined && now < entry.freshUntil) ||
      own?._tag === "Pass" ||
      (page !== undefined && page.revalidateUntil <= page.bornAt)
    const hasWaited = this.waitedFor.length >= MAX_WAITS || this.waitedFor.includes(place.address.id)
    return isUnshared || hasWaited ? this.alone(place) : this.together(place)
  }

  /** Sends the request, and stores nothing. */
  private forward(place: Place): Effect.Effect<ClientResponse, E, R> {
    const { settings, upstream } = this.route
    this.count("misses")
    return Effect.flatMap(upstream.send(this.query.request), ({ exit }) =>
      Effect.map(exit, (response) => withStatus(response, settings.label, `fwd=${this.reasonAt(place)}`))
    )
  }

  /** Asks the origin in the caller's own fiber, with nobody waiting. */
  private alone(place: Place): Effect.Effect<ClientResponse, E, R> {
    const { entry, own } = place
    this.count("misses")
    return Effect.flatMap(this.ask(this.route.upstream, place), (fetched) => {
      const next = this.toStore(fetched)
      // A pass replaces only this variant, and another pass only when that is running out.
      const renewsPass =
        own?._tag === "Pass" && !own.wasSlow && (fetched.rest?.why === "slow" || needsRenewal(own, this.now()))
      const isNews = next?._tag === "Page" || own?._tag === "Page" || renewsPass
      const replaced =
        entry !== undefined && next !== undefined && isNews
          ? this.route.replacer.replace(this.request(place), entry, next)
          : Effect.succeed(false)
      return Effect.flatMap(
        Effect.onInterrupt(replaced, () => discard(fetched)),
        (isStored) => this.conclude(place, fetched, isStored)
      )
    })
  }

  /** Leads or joins the key's flight. */
  private together(place: Place): Effect.Effect<ClientResponse, E, R> {
    // A flight has a Scope of its own, and a response that streams through outlives it.
    const scope = serviceOf(this.fiber, Scope.Scope)
    const asking = this.ask(this.route.upstream, place)
    let own: Fetched<E> | undefined
    let hasLeft = false
    const leading = Effect.tap(
      scope === undefined ? asking : Effect.provideService(asking, Scope.Scope, scope),
      (fetched) => {
        own = fetched
        return hasLeft ? discard(fetched) : Effect.void
      }
    )
    const ended = Effect.onInterrupt(this.joinOrStart(place, leading, place.isOffline ? "offline" : "miss"), () => {
      hasLeft = true
      return own === undefined ? Effect.void : discard(own)
    })
    return Effect.flatMap(ended as Effect.Effect<Outcome>, (outcome) => {
      if (own === undefined) return this.follow(place, outcome)
      if (typeof own.verdict !== "string") this.part = { entry: outcome.entry }
      return this.conclude(place, own, outcome.stored === true)
    })
  }

  /** Answers from the flight of another call, or looks again if its response is not for this one. */
  private follow(place: Place, outcome: Outcome): Effect.Effect<ClientResponse, E, R> {
    const { asOf, exit, gaveUp } = outcome
    // The call may have begun after an invalidation in another process, which the flight began before.
    if (asOf < this.beganAt && !gaveUp) return this.lookUp()
    this.waitedFor.push(place.address.id)
    if (exit._tag === "Failure") {
      if (!(Cause.squash(exit.cause) instanceof Outage)) return this.lookUp()
      return Effect.flatMap(this.fallBack(place, ""), (stale) => (stale ? Effect.succeed(stale) : this.lookUp()))
    }
    const stored = exit.value as Stored
    const isUsable =
      asOf >= this.beganAt &&
      stored._tag === "Page" &&
      this.query.selects(stored) &&
      this.freshnessOf(stored) !== "gone"
    const parameters = `fwd=${this.reasonAt(place)}; collapsed`
    const response = isUsable ? this.serve(stored, outcome.entry, parameters) : undefined
    return response === undefined ? this.lookUp() : Effect.succeed(response)
  }

  private inBackground(place: Place): Effect.Effect<unknown> {
    // The caller's Scope may close as soon as it has the stale page.
    return this.joinOrStart(place, Effect.tap(this.ask(this.route.upstream.inOwnScope(), place), discard), "background")
  }

  private joinOrStart(
    place: Place,
    asking: Effect.Effect<Fetched<E>, never, R>,
    kind: FlightKind
  ): Effect.Effect<Outcome | undefined> {
    const compute = computeOne(() =>
      Effect.flatMap(asking, (fetched): Effect.Effect<Stored, unknown> => {
        const next = this.toStore(fetched)
        if (next !== undefined) return Effect.succeed(next)
        const { exit, response } = fetched
        const message = response === undefined ? "the request failed" : `the origin answered ${response.status}`
        const cause = exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined
        return Effect.fail(showsOutage(fetched) ? new Outage(message, { cause }) : runtimeError(message))
      })
    )
    // The store holds on to a background flight until the stale window ends, which only the page knows.
    const revalidateUntil = pageAt(place)?.revalidateUntil
    const stale = place.entry && { ...place.entry, revalidateUntil: revalidateUntil ?? place.entry.revalidateUntil }
    const job = { compute, lifetime: LIFETIME }
    return this.handle.joinOrStart(job, { ...this.request(place), stale, kind }, () => this.count("misses"))
  }

  private ask(upstream: Upstream<E, R>, place: Place): Effect.Effect<Fetched<E>, never, R> {
    const occasion = { old: pageAt(place), wasSlow: place.own?._tag === "Pass" && place.own.wasSlow === true }
    return Effect.provideService(askOrigin(upstream, this.route.settings, this.query, occasion), Sending, this.identity)
  }

  /** What should be at the place afterwards. `undefined` leaves it as it is, since the next answer may be better. */
  private toStore(fetched: Fetched<E>): Stored | undefined {
    const { response, verdict } = fetched
    if (typeof verdict !== "string") return verdict
    const isPassing = response === undefined || response.status === 429 || showsOutage(fetched) || verdict === "cut"
    return isPassing || verdict === "hidden-header" ? undefined : makePass(verdict === "slow", this.now())
  }

  /** The answer after this call's own request. */
  private conclude(place: Place, fetched: Fetched<E>, isStored: boolean): Effect.Effect<ClientResponse, E> {
    const { exit, isConfirmed, response, rest, verdict, whole } = fetched
    let parameters = `fwd=${this.reasonAt(place)}${isConfirmed ? "; fwd-status=304" : ""}`
    if (typeof verdict === "string") parameters += `; detail=${verdict}`
    else if (isStored) parameters += `; stored${ttlParameter(verdict.freshUntil, this.now())}`
    if (whole !== undefined) return Effect.succeed(this.respond(this.answerFrom(whole), parameters, response))
    const received = Effect.suspend(() =>
      Effect.map(
        Effect.flatMap(exit, (response) => (rest ? streamedResponse(response, rest) : Effect.succeed(response))),
        (response) => withStatus(response, this.route.settings.label, parameters)
      )
    )
    if (!showsOutage(fetched)) return received
    return Effect.flatMap(this.fallBack(place, response ? `; fwd-status=${response.status}` : ""), (stale) =>
      stale === undefined ? received : Effect.as(Effect.andThen(discard(fetched), this.logFailure(fetched)), stale)
    )
  }

  /** `stale-if-error`. The page is read again, since it may have been invalidated meanwhile. */
  private fallBack(place: Place, forwardStatus: string): Effect.Effect<ClientResponse | undefined> {
    if (this.freshnessOf(pageAt(place), "staleIfError") === "gone") return Effect.succeed(undefined)
    return Effect.map(findPlace(this.route.store, this.query, undefined), (current) => {
      const page = pageAt(current)
      if (page === undefined || this.freshnessOf(page, "staleIfError") === "gone") return undefined
      const response = this.serve(page, current.entry, `fwd=stale${forwardStatus}`)
      if (response !== undefined) this.handle.namespace.staleHits.add(1)
      return response
    })
  }

  private logFailure({ exit }: Fetched<E>): Effect.Effect<void> {
    if (exit._tag === "Success" || isInterruptedOnly(exit.cause)) return Effect.void
    const { reporter, namespace } = this.handle
    return reporter.failure(namespace, "a request failed, and a stale response stood in", exit.cause)
  }

  /** `undefined` if the client would not have handed on such a response. */
  private serve(page: Page, entry: Entry | undefined, parameters: string): ClientResponse | undefined {
    const now = this.now()
    const answer = this.answerFrom({ ...page, headers: { ...page.headers, age: String(ageSeconds(page, now)) } })
    if (!this.route.upstream.wouldHandOn(answer.status)) return undefined
    this.part = { entry }
    return this.respond(answer, parameters + ttlParameter(page.freshUntil, now))
  }

  /** The 304 or the range that the caller asked for, or else the whole response. */
  private answerFrom(whole: Answer): Answer {
    const { headers, request } = this.query
    const answer = conditionalAnswer(request.method, headers, whole, bodyOf, this.now()) ?? whole
    return request.method === "HEAD" ? { status: answer.status, headers: answer.headers } : answer
  }

  private respond({ status, headers, body }: Answer, parameters: string, received?: ClientResponse): ClientResponse {
    const answer = { status, headers: headersWithStatus(headers, this.route.settings.label, parameters), body }
    return bufferedResponse(this.query.request, answer, received)
  }

  private freshnessOf(page: Page | undefined, window?: "staleIfError"): Freshness {
    return freshnessAt(page && limitsFor("private", this.query.directives, page), this.now(), window)
  }

  private reasonAt(place: Place): Forward {
    const page = pageAt(place)
    if (page === undefined) return place.address === this.query.home ? "uri-miss" : "vary-miss"
    return this.now() < page.freshUntil ? "request" : "stale"
  }

  private get identity(): string {
    return `${this.handle.namespace.path} ${this.query.home.key}`
  }

  /** Throws what the `tags` option throws. */
  private get tags(): ReadonlyArray<string> {
    const { settings, store } = this.route
    this.knownTags ??= [
      ...decodeTags(OWNER, [urlTag(store, this.query.url)]),
      ...decodeTags(OWNER, settings.tags?.(this.query.request))
    ]
    return this.knownTags
  }

  private request({ address }: Place): Request {
    return { ...address, input: undefined, tags: this.tags }
  }

  private count(tally: "hits" | "staleHits" | "misses"): void {
    if (!this.isCounted) this.handle.namespace[tally].add(1)
    this.isCounted = true
  }

  private now(): number {
    return millisOn(this.clock)
  }
}
