/** One GET or HEAD request past the fast path: from what is in its slot to its response. */

import * as Headers from "@effect/platform/Headers"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import type { FlightKind, Outcome } from "../../contract/handle.js"
import { handleOf } from "../../contract/handle.js"
import type { Request } from "../../contract/job.js"
import { computeOne } from "../../contract/job.js"
import type { Id } from "../../contract/key.js"
import type { Store } from "../../contract/Store.js"
import type { Address } from "../../data/entry.js"
import { clockOf } from "../../runtime/fiber.js"
import { type Moment, moment } from "../../runtime/time.js"
import { type Forward, ttlParameter, withStatus } from "./cacheStatus.js"
import { without } from "./fields.js"
import { tagsOf } from "./invalidation.js"
import { makePass, mayBeShown, needsRenewal, type Occupant, type Page, usefulUntil } from "./occupant.js"
import { discard, isOutage, responseOf } from "./outcome.js"
import { currentHandlers, type Handlers } from "./PreResponse.js"
import type { Replacer } from "./Replacer.js"
import { OCCUPANT_LIFETIME, occupantOf, type Place, type ResponseStore } from "./ResponseStore.js"
import { type Rendered, render } from "./render.js"
import { replay } from "./replay.js"
import { type Caller, SharedRender } from "./SharedRender.js"
import type { Settings } from "./settings.js"
import type { Visit } from "./Visit.js"

/** A visit that has waited for this many renders of other variants renders for itself. */
const MAX_WAITS = 4
/** A background render is for the cache, which needs the whole response. */
const CONDITIONS = ["if-none-match", "if-modified-since", "if-range", "range"]

/** One app behind one cache. */
export interface Route<E, R> {
  readonly store: Store
  readonly settings: Settings
  readonly slots: ResponseStore
  readonly replacer: Replacer
  readonly app: Effect.Effect<HttpServerResponse, E, R>
  /** Called when the app turns out to send its responses itself. */
  readonly onSent: Effect.Effect<void>
}

const forwardOf = (place: Place): Forward => {
  if (place.state === "own" && occupantOf(place)?._tag === "Page") return "stale"
  return place.hasOtherVariants ? "vary-miss" : "uri-miss"
}

const responseIn = <E>(exit: Exit.Exit<Rendered, E>): Effect.Effect<HttpServerResponse> =>
  responseOf(Exit.map(exit, ({ response }) => response))

export class Exchange<E, R> {
  private readonly beganAt: Moment = moment()
  private readonly outerHandlers: Handlers
  /** The slots whose flights it has waited for in vain. */
  private readonly waitedFor: Array<Id> = []
  private isCounted = false

  constructor(
    private readonly route: Route<E, R>,
    private readonly visit: Visit,
    private readonly home: Address,
    private readonly caller: Caller
  ) {
    this.outerHandlers = caller.fiber.getFiberRef(currentHandlers)
  }

  answer(): Effect.Effect<HttpServerResponse, E, R> {
    return Effect.flatMap(this.route.slots.find(this.visit, this.home, this.now()), (place) => this.decide(place))
  }

  private decide(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    const { visit } = this
    const now = this.now()
    const own = place.state === "own" ? occupantOf(place) : undefined
    const isWithheld = own?._tag === "Page" && !mayBeShown(own, visit)
    if (isWithheld) return this.forward("fwd=request; detail=credentials")
    if (own?._tag === "Page" && now < own.freshUntil) {
      this.count("hits")
      return Effect.succeed(this.replay(own, "hit"))
    }
    if (own?._tag === "Page" && now < own.revalidateUntil) {
      this.count("staleHits")
      const response = this.replay(own, "hit")
      return visit.mayStore ? Effect.as(this.revalidate(place), response) : Effect.succeed(response)
    }
    if (!visit.mayStore) return this.forward(`fwd=${forwardOf(place)}`)
    // A page that is stale from the start is kept only for outages, and would answer no waiter.
    const isUnshared = own !== undefined && (own._tag === "Pass" || own.revalidateUntil <= own.bornAt)
    const hasWaited = this.waitedFor.length >= MAX_WAITS || this.waitedFor.includes(place.address.id)
    const hasOccupant = own !== undefined && now < usefulUntil(own)
    return (isUnshared && hasOccupant) || hasWaited || place.state === "taken"
      ? this.alone(place)
      : this.together(place)
  }

  /** Runs the app, and stores nothing. */
  private forward(parameters: string): Effect.Effect<HttpServerResponse, E, R> {
    this.count("misses")
    return Effect.map(this.route.app, (response) => withStatus(response, this.route.settings.label, parameters))
  }

  /** Renders in the request's own fiber, with nobody waiting. */
  private alone(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    return Effect.gen(this, function* () {
      const { app, replacer, settings } = this.route
      this.count("misses")
      const exit = yield* Effect.exit(render(settings, this.visit, app, false))
      const old = occupantOf(place)
      const next = yield* Effect.orElseSucceed(this.successor(place, exit), () => undefined)
      // Another variant makes way only for a page, and a pass for a pass only when its time is running out.
      const isNews =
        next?._tag === "Page" || (place.state === "own" && (old?._tag !== "Pass" || needsRenewal(old, this.now())))
      const isStored =
        place.entry !== undefined &&
        next !== undefined &&
        isNews &&
        (yield* replacer.replace(this.request(place), place.entry, next))
      return yield* this.conclude(place, exit, isStored)
    })
  }

  /** Leads or joins the slot's flight. */
  private together(place: Place): Effect.Effect<HttpServerResponse, E, R> {
    const shared = new SharedRender(render(this.route.settings, this.visit, this.route.app, false), this.caller)
    // A server's fibers are uninterruptible outside routes, and a client that hangs up has to leave the flight.
    const landed = Effect.interruptible(this.board(place, shared, place.state === "unknown" ? "offline" : "miss"))
    return Effect.uninterruptibleMask((restore) =>
      Effect.gen(this, function* () {
        const outcome = (yield* Effect.onError(landed, () => Effect.sync(() => shared.abandon()))) as Outcome
        const own = yield* shared.take()
        if (own === undefined) return yield* restore(this.follow(place, outcome))
        return yield* restore(this.conclude(place, own, outcome.stored === true))
      })
    )
  }

  /** After another visit's render. */
  private follow(place: Place, { asOf, exit, gaveUp }: Outcome): Effect.Effect<HttpServerResponse, E, R> {
    // The visit may have begun after an invalidation in another process, which the render began before.
    const isTooOld = asOf < this.beganAt
    const result = exit._tag === "Success" && !isTooOld ? (exit.value as Occupant | undefined) : undefined
    if (mayBeShown(result, this.visit) && this.now() < result.revalidateUntil) {
      return Effect.succeed(this.replay(result, `fwd=${forwardOf(place)}; collapsed`))
    }
    if (!isTooOld || gaveUp) this.waitedFor.push(place.address.id)
    return this.answer()
  }

  private revalidate(place: Place): Effect.Effect<unknown> {
    const { request } = this.visit
    const whole = request.modify({ headers: Headers.fromInput(without(request.headers, CONDITIONS)) })
    const app = Effect.provideService(this.route.app, HttpServerRequest, whole)
    const shared = new SharedRender(render(this.route.settings, this.visit, app, true), this.caller)
    shared.abandon()
    return this.board(place, shared, "background")
  }

  private board<R2>(place: Place, shared: SharedRender<E, R2>, kind: FlightKind): Effect.Effect<Outcome | undefined> {
    const compute = computeOne(() => Effect.flatMap(shared.run(), (exit) => this.successor(place, exit)))
    const need = { request: this.request(place), stale: place.entry, kind }
    const job = { compute, lifetime: OCCUPANT_LIFETIME }
    return handleOf(this.route.store).joinOrStart(job, need, () => this.count("misses"))
  }

  /** What should be in the slot after a render. It fails, and so keeps a stale page, if the app is out of order. */
  private successor(place: Place, exit: Exit.Exit<Rendered, E>): Effect.Effect<Occupant, unknown> {
    if (exit._tag === "Success" && typeof exit.value.verdict !== "string") return Effect.succeed(exit.value.verdict)
    if (exit._tag === "Failure" && Cause.isInterruptedOnly(exit.cause)) return Effect.fail(exit.cause)
    return Effect.flatMap(responseIn(exit), (response): Effect.Effect<Occupant, unknown> => {
      const { settings } = this.route
      const old = occupantOf(place)
      const now = this.now()
      if (isOutage(response) && old?._tag === "Page" && now < usefulUntil(old)) {
        return Effect.zipRight(exit, Effect.fail(new Cause.RuntimeException(`the app answered ${response.status}`)))
      }
      return Effect.succeed(
        makePass(settings, this.visit, exit._tag === "Success" ? exit.value.vary : settings.vary, now)
      )
    })
  }

  /** The answer after this visit's own render. */
  private conclude(
    place: Place,
    exit: Exit.Exit<Rendered, E>,
    isStored: boolean
  ): Effect.Effect<HttpServerResponse, E> {
    return Effect.gen(this, function* () {
      const { onSent, settings } = this.route
      const standIn = yield* this.fallBack(place, exit)
      if (standIn !== undefined) return standIn
      const { response, verdict } = yield* exit
      if (verdict === "sent") yield* onSent
      const stored =
        typeof verdict !== "string" && isStored ? `; stored${ttlParameter(verdict.freshUntil, this.now())}` : ""
      const detail = typeof verdict === "string" ? `; detail=${verdict}` : ""
      return withStatus(response, settings.label, `fwd=${forwardOf(place)}${stored}${detail}`)
    })
  }

  /** `stale-if-error`. The page is read again, since it may have been invalidated during the render. */
  private fallBack(place: Place, exit: Exit.Exit<Rendered, E>): Effect.Effect<HttpServerResponse | undefined> {
    return Effect.gen(this, function* () {
      if (forwardOf(place) !== "stale" || (exit._tag === "Failure" && Cause.isInterruptedOnly(exit.cause))) return
      const failed = yield* responseIn(exit)
      if (!isOutage(failed)) return
      const page = yield* this.route.slots.reread(place.address, this.now())
      if (!mayBeShown(page, this.visit) || this.now() >= page.fallbackUntil) return
      const { reporter, namespace } = handleOf(this.route.store)
      namespace.staleHits.add(1)
      if (exit._tag === "Success") yield* discard(failed)
      else yield* reporter.failure(namespace, "a handler failed, and a stale response stood in", exit.cause)
      // The handlers that the app registered were meant for the response that is being dropped.
      yield* FiberRef.set(currentHandlers, this.outerHandlers)
      return this.replay(page, `fwd=stale; fwd-status=${failed.status}`)
    })
  }

  private replay(page: Page, parameters: string): HttpServerResponse {
    return replay(page, this.visit.request, this.route.settings.label, parameters, this.now())
  }

  private request({ address }: Place): Request {
    return { ...address, input: undefined, tags: tagsOf(this.route.store, this.route.settings, this.visit.request) }
  }

  private count(tally: "hits" | "staleHits" | "misses"): void {
    if (!this.isCounted) handleOf(this.route.store).namespace[tally].add(1)
    this.isCounted = true
  }

  private now(): number {
    return clockOf(this.caller.fiber).unsafeCurrentTimeMillis()
  }
}
