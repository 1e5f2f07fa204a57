/** Sends one request to its origin, and judges the response. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { isInterruptedOnly } from "../../../runtime/effect.js"
import {
  answeringUrlOf,
  type ClientRequest,
  type ClientResponse,
  isUnanswered,
  withHeaders
} from "../../../runtime/httpClient.js"
import type { Answer } from "../rules/conditional.js"
import { distinct, endToEnd, type Head, namesIn, without } from "../rules/fields.js"
import { isOutage, staleUntil, statedMillis, type Timing, timesOf } from "../rules/freshness.js"
import { askingWith, conditionsOf, confirms, updatedHeaders } from "../rules/revalidation.js"
import * as Storable from "../rules/storable.js"
import { newId, type Page } from "../stored.js"
import { declaredLength, discardBody, endsWithConnection, readBody, type Unfinished } from "./body.js"
import type { Query } from "./Query.js"
import type { Settings } from "./settings.js"
import type { Sent, Upstream } from "./Upstream.js"

export type Refusal = Storable.Refusal | "redirected" | "hidden-header" | Unfinished["why"] | "failed"

export interface Fetched<E> extends Sent<E> {
  /** For others. */
  readonly verdict: Page | Refusal
  /** The response, if the cache has read all of it or had its body already. */
  readonly whole?: Answer
  /** The body, if the cache has read a part. */
  readonly rest?: Unfinished
  /** The origin answered 304, and `whole` is the old page brought up to date. */
  readonly isConfirmed?: boolean
}

export interface Occasion {
  /** A page for the origin to confirm. */
  readonly old: Page | undefined
  /** The last body of this URL was slow to end, so no caller should wait for another of unknown length. */
  readonly wasSlow: boolean
}

/** Whether the origin is out of order, as far as the cache can tell. An error of the app's own may mean anything. */
export const showsOutage = <E>({ exit, response, rest }: Fetched<E>): boolean =>
  response === undefined
    ? exit._tag === "Failure" && isUnanswered(Cause.squash(exit.cause))
    : isOutage(response.status) || rest?.why === "cut"

/** Lets go of a response that its caller will not be given. */
export const discard = <E>({ response, rest, whole }: Fetched<E>): Effect.Effect<void> => {
  if (rest !== undefined) return Effect.sync(rest.cancel)
  return response === undefined || whole !== undefined ? Effect.void : discardBody(response)
}

/** The redirect may hold for less time than the response that it led to. */
export const wasRedirected = (response: ClientResponse, asked: URL): boolean =>
  answeringUrlOf(response)?.split("#", 1)[0] !== asked.href.split("#", 1)[0]

/** A browser would ask another origin's permission to send conditions, and may be refused. It has its own cache. */
const maySendConditions = ({ origin }: URL): boolean => (globalThis.location?.origin ?? origin) === origin

const askingAbout = ({ request }: Query, { conditions }: Page): ClientRequest =>
  // Without a `Cache-Control`, `fetch` adds `no-cache` to a conditional request, and Express then never answers 304.
  withHeaders(request, { "cache-control": "max-age=0", ...askingWith(request.headers, conditions) })

/** The page that these headers allow, without its body. */
const judge = (
  settings: Settings,
  query: Query,
  head: Head,
  hidden: ReadonlyArray<string>,
  timing: Timing
): Page | Refusal => {
  const { policy } = settings
  const { now } = timing
  const vary = distinct(namesIn(head.headers.vary))
  const refusal = Storable.refusalOf(policy.kind, head)
  if (refusal !== undefined) return refusal
  if (vary.includes("*")) return "vary"
  if (hidden.some((name) => settings.isKeyed(name) || vary.includes(name))) return "hidden-header"
  if (!Storable.mayHaveLifetime(policy, head, now)) return "status"
  // Without the cookie, which is never stored, it may be of no use to the next caller. Only the origin can tell.
  if (head.headers["set-cookie"] !== undefined && statedMillis(policy, head, now) === undefined) return "set-cookie"
  const times = timesOf(policy, head, timing)
  const conditions = conditionsOf(head)
  // A response that had a lifetime and arrives too old may still answer a request with `max-stale`.
  if (conditions === undefined && staleUntil(times) <= times.bornAt) return "expired"
  // A header that is in the key is the same for all who find the page.
  const unkeyed = vary.filter((name) => !settings.isKeyed(name))
  return {
    _tag: "Page",
    id: newId(),
    vary: unkeyed,
    selector: query.selector(unkeyed),
    ...times,
    status: head.status,
    headers: without(endToEnd(head.headers), ["set-cookie"]),
    body: undefined,
    ...(conditions === undefined ? {} : { conditions })
  }
}

const withBody = (verdict: Page | Refusal, body: Uint8Array | undefined): Page | Refusal =>
  typeof verdict === "string" ? verdict : { ...verdict, body }

const bodyRefusalOf = ({ headers, status }: Head, maxBytes: number, wasSlow: boolean): Refusal | undefined => {
  if (status === 204) return undefined
  const length = declaredLength(headers)
  if (Storable.isEndless(headers) || endsWithConnection(headers)) return "stream"
  if (length === undefined) return wasSlow ? "slow" : undefined
  return length > maxBytes ? "too-large" : undefined
}

/** `fetch` unpacks a body and leaves its headers as they were, so only a plain one can be measured. */
const isShort = ({ headers, status }: Head, body: Uint8Array): boolean =>
  status !== 204 && headers["content-encoding"] === undefined && body.length < (declaredLength(headers) ?? 0)

export const askOrigin = <E, R>(
  upstream: Upstream<E, R>,
  settings: Settings,
  query: Query,
  { old, wasSlow }: Occasion
): Effect.Effect<Fetched<E>, never, R> =>
  Effect.gen(function* () {
    const asked = old?.conditions !== undefined && maySendConditions(query.url) ? old : undefined
    const askedAt = yield* Clock.currentTimeMillis
    const sent = yield* upstream.send(asked === undefined ? query.request : askingAbout(query, asked))
    const { exit, hiddenHeaders, response } = sent
    const timing = { askedAt, now: yield* Clock.currentTimeMillis, share: 1 }
    const askPlainly = askOrigin(upstream, settings, query, { old: undefined, wasSlow })

    if (asked !== undefined && response?.status === 304) {
      yield* Effect.ignore(response.arrayBuffer)
      if (!confirms(response, asked.conditions) || wasRedirected(response, query.url)) return yield* askPlainly
      const whole = { status: asked.status, headers: updatedHeaders(asked.headers, response.headers), body: asked.body }
      const verdict = judge(settings, query, whole, hiddenHeaders, timing)
      if (verdict === "hidden-header") return yield* askPlainly
      return { ...sent, whole, isConfirmed: true, verdict: withBody(verdict, asked.body) }
    }
    if (exit._tag === "Failure") {
      // The client may have turned the 304 into an error of the app's own.
      const isOpaque =
        response === undefined && !isInterruptedOnly(exit.cause) && !isUnanswered(Cause.squash(exit.cause))
      return asked !== undefined && isOpaque ? yield* askPlainly : { ...sent, verdict: "failed" }
    }

    const head = { status: exit.value.status, headers: exit.value.headers }
    if (wasRedirected(exit.value, query.url)) return { ...sent, verdict: "redirected" }
    const verdict = judge(settings, query, head, hiddenHeaders, timing)
    if (typeof verdict === "string") return { ...sent, verdict }
    const refusal = bodyRefusalOf(head, settings.maxBodyBytes, wasSlow)
    if (refusal !== undefined) return { ...sent, verdict: refusal }
    const body = yield* readBody(exit.value, settings.maxBodyBytes)
    if (!(body instanceof Uint8Array)) return { ...sent, rest: body, verdict: body.why }
    return { ...sent, whole: { ...head, body }, verdict: isShort(head, body) ? "cut" : withBody(verdict, body) }
  })
