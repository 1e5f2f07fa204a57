/** Answers from stored pages. */
import * as Effect from "effect/Effect"
import type { AnyFiber } from "../../../runtime/fiber.js"
import { type HttpServerResponse, quickToSend, setHeader } from "../../../runtime/http.js"
import { appendHandler, handlerOf } from "../../../runtime/httpHandlers.js"
import { statusList, ttlParameter } from "../rules/cacheStatus.js"
import { namesIn } from "../rules/fields.js"
import { ageSeconds } from "../rules/freshness.js"
import { varyWith } from "./dependence.js"
import { applyConditions, withBytes } from "./responses.js"
import { type Page, sentEtagOf } from "./stored.js"
import { repeatTelemetry } from "./telemetry.js"
import type { Visit } from "./Visit.js"

const MAX_READY = 1024

/** A hit's response, which stays the same for as long as these do. */
interface Ready {
  readonly response: HttpServerResponse
  readonly age: number
  readonly ttl: number
}

/** Handlers outside the cache run again on a hit, and may overwrite `Vary`, as Effect 3's `cors` does. */
const keepVary = (page: Page): Effect.Effect<void> =>
  appendHandler((_, response) => {
    const vary = varyWith(page.headers, namesIn(response.headers.vary))
    return Effect.succeed(
      vary === undefined || vary === response.headers.vary ? response : setHeader(response, "vary", vary)
    )
  })

export class Responder {
  /**
   * Building a response would be most of the cost of a hit. This goes by a page's headers, which its copies share and no
   * other page has. It is weak, so that an evicted page takes its response along.
   */
  private ready = new WeakMap<Page["headers"], Ready>()
  private readyCount = 0

  constructor(private readonly label: string) {}

  /** `parameters` are those of `Cache-Status`, short of `ttl`. */
  respond(
    page: Page,
    visit: Visit,
    parameters: string,
    fiber: AnyFiber,
    now: number
  ): Effect.Effect<HttpServerResponse> {
    return this.deliver(page, visit, this.build(page, parameters, now), fiber, now)
  }

  /** As `respond`, for a fresh page that lives in this process. */
  hit(page: Page, visit: Visit, fiber: AnyFiber, now: number): Effect.Effect<HttpServerResponse> {
    const age = ageSeconds(page, now)
    const ttl = Math.ceil((page.freshUntil - now) / 1000)
    let ready = this.ready.get(page.headers)
    if (ready?.age !== age || ready.ttl !== ttl) {
      if (ready === undefined && ++this.readyCount > MAX_READY) {
        this.ready = new WeakMap()
        this.readyCount = 1
      }
      ready = { response: quickToSend(this.build(page, "hit", now)), age, ttl }
      this.ready.set(page.headers, ready)
    }
    return this.deliver(page, visit, ready.response, fiber, now)
  }

  private build(page: Page, parameters: string, now: number): HttpServerResponse {
    const report = statusList(page.headers["cache-status"], this.label, parameters + ttlParameter(page.freshUntil, now))
    const headers = { ...page.headers, age: String(ageSeconds(page, now)), "cache-status": report }
    return withBytes(page.body, { status: page.status, statusText: page.statusText, headers })
  }

  private deliver(
    page: Page,
    visit: Visit,
    whole: HttpServerResponse,
    fiber: AnyFiber,
    now: number
  ): Effect.Effect<HttpServerResponse> {
    let response = applyConditions(visit, whole, now)
    if (response.status === 304 && page.isSentWeak) response = setHeader(response, "etag", sentEtagOf(page) as string)
    const answer =
      page.vary.length === 0 || handlerOf(fiber) === undefined
        ? Effect.succeed(response)
        : Effect.as(keepVary(page), response)
    return page.telemetry === undefined ? answer : Effect.andThen(repeatTelemetry(page.telemetry), answer)
  }
}
