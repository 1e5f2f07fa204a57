/** One GET or HEAD request that is no hit in this process: from what is in its slot to its response. */
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { freshnessAt } from "../../../contract/freshness.js"
import { type FlightKind, handleOf, type Outcome } from "../../../contract/handle.js"
import { computeOne, type Request } from "../../../contract/job.js"
import { type Id, isOwnId } from "../../../contract/key.js"
import type { Store } from "../../../contract/Store.js"
import type { Address } from "../../../data/entry.js"
import { isInterruptedOnly, runtimeError } from "../../../runtime/effect.js"
import { type AnyFiber, clockOf, millisOn } from "../../../runtime/fiber.js"
import type { HttpServerResponse } from "../../../runtime/http.js"
import { type Handler, handlerOf, setHandler } from "../../../runtime/httpHandlers.js"
import { type Moment, moment } from "../../../runtime/time.js"
import type { Replacer } from "../Replacer.js"
import { type Forward, ttlParameter } from "../rules/cacheStatus.js"
import { isOutage, staleUntil } from "../rules/freshness.js"
import { needsRenewal } from "../stored.js"
import { findFallback, responseIn } from "./fallback.js"
import { tagsOf } from "./invalidation.js"
import type { Responder } from "./Responder.js"
import { type Enclose, type Rendered, render } from "./render.js"
import { withStatus } from "./responses.js"
import { SharedRender } from "./SharedRender.js"
import { type Place, SLOT_LIFETIME, type Slots, storedIn } from "./Slots.js"
import type { Settings } from "./settings.js"
import { makePass, mayBeShown, type Page, type Stored, storedOf, usefulUntil } from "./stored.js"
import { concealUnrouted } from "./telemetry.js"
import type { Visit } from "./Visit.js"
import { provideView, viewOf } from "./view.js"

/** A visit that has waited for this many renders of other variants renders for itself. */
const MAX_WAITS = 4

/** One app behind one cache. */
export interface Route<E, R> {
  readonly store: Store
  readonly settings: Settings
  readonly slots: Slots
  readonly replacer: Replacer
  readonly responder: Responder
  readonly app: Effect.Effect<HttpServerResponse, E, R>
  readonly enclose: Enclose
  /** Called when the app turns out to send its responses itself. */
  readonly onSent: Effect.Effect<void>
}

/** The visit's own variant, if that is what the place holds. */
const pageAt = (place: Place): Page | undefined => {
  const own = place.state === "own" ? storedIn(place) : undefined
  return own?._tag === "Page" ? own : undefined
}

const forwardOf = (place: Place): Forward => {
  if (pageAt(place) !== undefined) return "stale"
  return place.hasOtherVariants ? "vary-miss" : "uri-miss"
}

export class Exchange<E, R> {
  private readonly beganAt: Moment = moment()
  private readonly outerHandler: Handler | undefined
  /** A render may outlive the request's fiber, which on Effect 4 then forgets its services. */
  private readonly clock: Clock
  /** The slots whose flights it has waited for in vain. */
  private readonly waitedFor: Array<Id> = []
  private isCounted = false
  private knownTags: ReadonlyArray<string> | undefined = undefined

  constructor(
    private readonly route: Route<E, R>,
    private readonly visit: Visit,
    private readonly home: Address,
    private readonly fiber: AnyFiber
  ) {
    this.outerHandler = handlerOf(fiber)
    this.clock = clockOf(fiber)
  }

  answer(): Effect.Effect<HttpServerResponse, E, R> {
    return Effect.flatMap(this.route.slots.find(this.visit, this.home, this.now()), (place) => this.decide(place))
  }

  private decide(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    const { visit } = this
    const now = this.now()
    const own = place.state === "own" ? storedIn(place) : undefined
    const isWithheld = own?._tag === "Page" && !mayBeShown(own, visit)
    if (isWithheld) return this.forward("fwd=request; detail=credentials")
    const page = pageAt(place)
    const freshness = freshnessAt(page, now)
    if (page !== undefined && freshness === "fresh") {
      this.count("hits")
      return this.respond(page, "hit")
    }
    if (page !== undefined && freshness === "stale") {
      this.count("staleHits")
      return Effect.andThen(visit.mayStore ? this.inBackground(place) : Effect.void, this.respond(page, "hit"))
    }
    if (!visit.mayStore) return this.forward(`fwd=${forwardOf(place)}`)
    // Nobody should wait for a render whose last result was a pass, or was stale from the start. But a page whose
    // render adds tags takes a flight anyway, since only a flight can store it.
    const isUnshared =
      own !== undefined &&
      (own._tag === "Pass" || (own.revalidateUntil <= own.bornAt && this.addedTags(place).length === 0))
    const hasWaited = this.waitedFor.length >= MAX_WAITS || this.waitedFor.includes(place.address.id)
    const isInUse = own !== undefined && now < usefulUntil(own)
    return (isUnshared && isInUse) || hasWaited || place.state === "taken" ? this.alone(place) : this.together(place)
  }

  /** Runs the app, and stores nothing. */
  private forward(parameters: string): Effect.Effect<HttpServerResponse, E, R> {
    this.count("misses")
    const { request, shown } = this.visit
    const app = provideView(this.route.enclose(this.route.app), request, viewOf(request, shown))
    return Effect.map(app, (response) => withStatus(response, this.route.settings.label, parameters))
  }

  /** Renders in the request's own fiber, with nobody waiting. */
  private alone(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    const { store, settings } = this.route
    this.count("misses")
    let hasDependencies = false
    const rendering = handleOf(store).detectDependencies(this.render(place, false), settings.inherit, () => {
      hasDependencies = true
    })
    return Effect.flatMap(Effect.exit(rendering), (exit) =>
      this.toStore(place, exit).pipe(
        Effect.orElseSucceed(() => undefined),
        Effect.flatMap((next) => this.replace(place, next, hasDependencies)),
        Effect.flatMap((isStored) => this.conclude(place, exit, isStored ? "stored" : undefined))
      )
    )
  }

  /** Stores what came of a render that took no flight, and tells whether it did. */
  private replace(place: Place, next: Stored | undefined, hasDependencies: boolean): Effect.Effect<boolean> {
    const old = storedIn(place)
    // A page replaces anything. A pass replaces only this variant, and another pass only when that is running out.
    const isNews =
      next?._tag === "Page" || (place.state === "own" && (old?._tag !== "Pass" || needsRenewal(old, this.now())))
    if (place.entry === undefined || next === undefined || !isNews) return Effect.succeed(false)
    const { replacer } = this.route
    if (next._tag === "Pass" || !hasDependencies) return replacer.replace(this.request(place), place.entry, next)
    const takesFlights = place.state === "own" && this.addedTags(place).length > 0
    return takesFlights ? Effect.succeed(false) : replacer.vacate(this.request(place), place.entry)
  }

  /** Leads or joins the slot's flight. */
  private together(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    return Effect.uninterruptibleMask((restore) => {
      const shared = new SharedRender(restore(this.render(place, false)), this.fiber)
      // A server's fibers are uninterruptible outside routes, and a client that hangs up has to leave the flight.
      const ended = Effect.interruptible(
        this.joinOrStart(place, shared, place.state === "unknown" ? "offline" : "miss")
      )
      return Effect.flatMap(
        Effect.onError(ended as Effect.Effect<Outcome>, () => {
          shared.abandon()
          return shared.hasStarted ? Effect.void : concealUnrouted
        }),
        (outcome) =>
          Effect.flatMap(shared.take(), (own) =>
            restore(
              own === undefined
                ? this.follow(place, outcome)
                : this.conclude(place, own, outcome.stored ? (outcome.entry ?? "stored") : undefined)
            )
          )
      )
    })
  }

  /** Answers from the render of another visit, or looks again if that is not for this one. */
  private follow(place: Place, { asOf, entry, exit, gaveUp }: Outcome): Effect.Effect<HttpServerResponse, E, R> {
    // The visit may have begun after an invalidation in another process, which the render began before.
    const isTooOld = asOf < this.beganAt
    const value = exit._tag === "Success" && !isTooOld ? (exit.value as Stored | undefined) : undefined
    const result = value !== undefined && entry !== undefined ? storedOf(entry) : value
    if (mayBeShown(result, this.visit) && freshnessAt(result, this.now()) !== "gone") {
      return this.respond(result, `fwd=${forwardOf(place)}; collapsed`)
    }
    if (!isTooOld || gaveUp) this.waitedFor.push(place.address.id)
    return this.answer()
  }

  private inBackground(place: Place): Effect.Effect<unknown> {
    return Effect.uninterruptibleMask((restore) => {
      const shared = new SharedRender(restore(this.render(place, true)), this.fiber)
      shared.abandon()
      return restore(this.joinOrStart(place, shared, "background"))
    })
  }

  private joinOrStart(place: Place, shared: SharedRender<E, R>, kind: FlightKind): Effect.Effect<Outcome | undefined> {
    const { settings, store } = this.route
    const compute = computeOne(() => Effect.flatMap(shared.run(), (exit) => this.toStore(place, exit)))
    // The store holds on to a background render until the stale window ends, which only the page knows.
    const revalidateUntil = kind === "background" ? pageAt(place)?.revalidateUntil : undefined
    const stale = place.entry && { ...place.entry, revalidateUntil: revalidateUntil ?? place.entry.revalidateUntil }
    const need = { ...this.request(place), stale, kind }
    const job = { compute, lifetime: { ...SLOT_LIFETIME, inherit: settings.inherit } }
    return handleOf(store).joinOrStart(job, need, () => this.count("misses"))
  }

  private render(place: Place, isBackground: boolean): Effect.Effect<Rendered, E, R> {
    const { settings, store } = this.route
    const page = pageAt(place)
    // An app's validator knows nothing of the entries that a page inherits from.
    const isConfirmable =
      page?.conditions !== undefined && page === place.entry?.value && this.addedTags(place).every(isOwnId)
    const rendering = render(settings, this.visit, this.route, { isBackground, old: isConfirmable ? page : undefined })
    const tags = isConfirmable ? this.addedTags(place) : []
    if (tags.length === 0) return rendering
    // A handler that answers 304 may not get as far as adding its tags.
    return Effect.tap(rendering, ({ isConfirmed }) => (isConfirmed ? handleOf(store).addTags(tags) : Effect.void))
  }

  /** What should be in the slot after a render. It fails, and so keeps a stale page, if the app is out of order. */
  private toStore(place: Place, exit: Exit.Exit<Rendered, E>): Effect.Effect<Stored, unknown> {
    if (exit._tag === "Success" && typeof exit.value.verdict !== "string") return Effect.succeed(exit.value.verdict)
    if (exit._tag === "Failure" && isInterruptedOnly(exit.cause)) return Effect.fail(exit.cause)
    return Effect.flatMap(responseIn(exit), (response): Effect.Effect<Stored, unknown> => {
      const { settings } = this.route
      const old = storedIn(place)
      const now = this.now()
      // A page that may be served stale is kept through an outage. Otherwise a pass lets visitors go on side by side.
      if (isOutage(response.status) && old?._tag === "Page" && now < staleUntil(old)) {
        return Effect.andThen(exit, Effect.fail(runtimeError(`the app answered ${response.status}`)))
      }
      return Effect.succeed(
        makePass(settings, this.visit, exit._tag === "Success" ? exit.value.vary : settings.vary, now)
      )
    })
  }

  /** The answer after this visit's own render. `kept` is the entry that was stored, as far as it is known. */
  private conclude(
    place: Place,
    exit: Exit.Exit<Rendered, E>,
    kept: { readonly freshUntil: number } | "stored" | undefined
  ): Effect.Effect<HttpServerResponse, E> {
    const { onSent, settings } = this.route
    const report = ({ isConfirmed, response, verdict }: Rendered): Effect.Effect<HttpServerResponse> => {
      let parameters = `fwd=${forwardOf(place)}${isConfirmed ? "; fwd-status=304" : ""}`
      if (typeof verdict === "string") parameters += `; detail=${verdict}`
      else if (kept)
        parameters += `; stored${ttlParameter((kept === "stored" ? verdict : kept).freshUntil, this.now())}`
      return Effect.as(verdict === "sent" ? onSent : Effect.void, withStatus(response, settings.label, parameters))
    }
    return Effect.flatMap(this.fallBack(place, exit), (standIn) =>
      standIn === undefined ? Effect.flatMap(exit, report) : Effect.succeed(standIn)
    )
  }

  /** The stale page in place of an outage, if there is one. */
  private fallBack(place: Place, exit: Exit.Exit<Rendered, E>): Effect.Effect<HttpServerResponse | undefined> {
    if (pageAt(place) === undefined) return Effect.succeed(undefined)
    return Effect.flatMap(findFallback(this.route.store, this.visit, place.address, exit), (found) =>
      found === undefined
        ? Effect.succeed(undefined)
        : // The handlers that the app registered were meant for the response that is being dropped.
          Effect.andThen(setHandler(this.outerHandler), () =>
            this.respond(found.page, `fwd=stale; fwd-status=${found.status}`)
          )
    )
  }

  private respond(page: Page, parameters: string): Effect.Effect<HttpServerResponse> {
    return this.route.responder.respond(page, this.visit, parameters, this.fiber, this.now())
  }

  private get tags(): ReadonlyArray<string> {
    this.knownTags ??= tagsOf(this.route.store, this.route.settings, this.visit.request, this.visit.shown)
    return this.knownTags
  }

  /** What the slot's entry has beside this visit's tags: those that its render added, and its dependencies. */
  private addedTags({ entry }: Place): ReadonlyArray<string> {
    const own = new Set(this.tags)
    return entry?.tags.filter((tag) => !own.has(tag)) ?? []
  }

  private request({ address }: Place): Request {
    return { ...address, input: undefined, tags: this.tags }
  }

  private count(tally: "hits" | "staleHits" | "misses"): void {
    if (!this.isCounted) handleOf(this.route.store).namespace[tally].add(1)
    this.isCounted = true
  }

  private now(): number {
    return millisOn(this.clock)
  }
}
