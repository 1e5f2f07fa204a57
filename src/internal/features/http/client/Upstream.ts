/** The client inside a cache, and what the cache has learned of it. It may filter, follow redirects, or add headers. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { withFiber } from "../../../runtime/fiber.js"
import {
  type ClientRequest,
  type ClientResponse,
  fetchOptionsOf,
  makeClientWith,
  makeHeaders,
  responseInError,
  type Stages,
  stagesOf,
  withScope
} from "../../../runtime/httpClient.js"
import type { Fields } from "../rules/fields.js"
import { OWNER, type Settings } from "./settings.js"

/** What came of sending a request. */
export interface Sent<E> {
  readonly exit: Exit.Exit<ClientResponse, E>
  /** Also one that the client refused for its status. */
  readonly response: ClientResponse | undefined
  /** The headers that the client added or changed, out of the cache's sight. */
  readonly hiddenHeaders: ReadonlyArray<string>
}

interface Knowledge {
  /** The statuses other than 2xx that it has handed on. */
  readonly statuses: Set<number>
  /** The hidden headers that have been warned of. */
  readonly warnedOf: Set<string>
  hidesCredentials: boolean
}

/** By `postprocess`, which `mapRequest` keeps. So a client that is wrapped anew for each call is still known. */
const known = new WeakMap<object, Knowledge>()

/** The headers that go out: the request's, over those of the fetch client's options. */
export const outgoingHeaders = ({ headers }: ClientRequest, options: RequestInit | undefined): Fields =>
  options?.headers === undefined ? headers : { ...makeHeaders(options.headers as Fields), ...headers }

export class Upstream<E, R> {
  private readonly knowledge: Knowledge

  constructor(
    private readonly stages: Stages<E, R>,
    private readonly settings: Settings
  ) {
    this.knowledge = known.get(stages.postprocess) ?? {
      statuses: new Set(),
      warnedOf: new Set(),
      hidesCredentials: false
    }
    known.set(stages.postprocess, this.knowledge)
  }

  /** It has been seen to add a credential, as a cookie jar does. So the cache cannot tell whom a request is from. */
  get hidesCredentials(): boolean {
    return this.knowledge.hidesCredentials
  }

  /**
   * Whether a hit may have this status. A hit does not pass through the client, which might have failed on a 404 or
   * followed a 301 that another client stored. A 304 is only ever given to a caller who asks for one.
   */
  wouldHandOn(status: number): boolean {
    return status < 300 || status === 304 || this.knowledge.statuses.has(status)
  }

  /** The same client, with its connections closed by the Scope around the call. */
  inOwnScope(): Upstream<E, R> {
    const scoped = withScope(makeClientWith(this.stages.postprocess, this.stages.preprocess))
    const stages = stagesOf(scoped) as Stages<E, R>
    known.set(stages.postprocess, this.knowledge)
    return new Upstream(stages, this.settings)
  }

  send(request: ClientRequest): Effect.Effect<Sent<E>, never, R> {
    return withFiber((caller) => {
      const options = fetchOptionsOf(caller)
      let innerOptions = options
      // The client runs this among the services of its own Layer.
      const handOver = withFiber((fiber) => {
        innerOptions = fetchOptionsOf(fiber)
        return Effect.succeed(request)
      })
      return Effect.flatMap(Effect.exit(this.stages.postprocess(handOver)), (exit) => {
        const response = exit._tag === "Success" ? exit.value : responseInError(Cause.squash(exit.cause))
        const seen = outgoingHeaders(request, options)
        const actual = outgoingHeaders(response?.request ?? request, innerOptions)
        const hiddenHeaders = Object.keys(actual).filter((name) => actual[name] !== seen[name])
        if (exit._tag === "Success") this.knowledge.statuses.add(exit.value.status)
        return Effect.as(this.learnOf(hiddenHeaders), { exit, response, hiddenHeaders })
      })
    })
  }

  private learnOf(hiddenHeaders: ReadonlyArray<string>): Effect.Effect<void> {
    const { knowledge, settings } = this
    knowledge.hidesCredentials ||= hiddenHeaders.some((name) => settings.credentials.includes(name))
    // A request that is redirected or has a body may get these on its way.
    const news = hiddenHeaders.filter(
      (name) => settings.isKeyed(name) && !name.startsWith("content-") && !knowledge.warnedOf.has(name)
    )
    if (news.length === 0) return Effect.void
    for (const name of news) knowledge.warnedOf.add(name)
    return Effect.logWarning(
      `${OWNER} ${settings.label}: the client inside the cache sets ${news.join(", ")} where the cache cannot see it, ` +
        "so its responses are not stored. Set headers with HttpClient.mapRequest, and apply withCookiesRef to the cached client."
    )
  }
}
