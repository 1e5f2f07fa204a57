import type { AnyFiber } from "../../../runtime/fiber.js"
import { type HttpServerRequest, headersOf } from "../../../runtime/http.js"
import { directivesOf } from "../rules/fields.js"
import { needsOrigin } from "../rules/methods.js"
import type { Selectors } from "../rules/selector.js"
import type { Settings } from "./settings.js"
import { type Shown, shownOf } from "./shown.js"
import { type Target, targetOf } from "./target.js"
import { urlOn } from "./urls.js"
import { unwatched } from "./view.js"

const hasCredentials = ({ headers, url }: Shown, { credentialParameters, unkeyedCredentials }: Settings): boolean => {
  for (const name of unkeyedCredentials) if (headers[name] !== undefined) return true
  if (credentialParameters.length === 0 || !url.includes("?")) return false
  const { searchParams } = urlOn(undefined, url)
  return credentialParameters.some((name) => searchParams.has(name))
}

/** What a cache needs to know of a GET or HEAD request. */
export class Visit {
  readonly shown: Shown
  /** The resource asked for. */
  readonly target: Target
  /** Whether it has a credential that is no part of the key, and so may share only `public` responses. */
  readonly hasCredentials: boolean
  private lastNames: ReadonlyArray<string> | undefined = undefined
  private lastSelector = ""

  constructor(
    readonly request: HttpServerRequest,
    settings: Settings,
    private readonly selectors: Selectors,
    fiber: AnyFiber
  ) {
    const plain = unwatched(request)
    this.shown = shownOf(plain, settings)
    this.target = targetOf(plain, this.shown, fiber)
    this.hasCredentials = hasCredentials(this.shown, settings)
  }

  /** The app may leave the body out of its answer to a HEAD. */
  get mayStore(): boolean {
    return this.request.method === "GET" && !directivesOf(this.shown.headers).has("no-store")
  }

  /** Equal for requests that agree on these headers. */
  selector(names: ReadonlyArray<string>): string {
    if (names.length === 0) return ""
    const last = this.lastNames
    if (last?.length !== names.length || names.some((name, index) => name !== last[index])) {
      this.lastSelector = this.selectors.of(names, this.shown.headers)
      this.lastNames = names
    }
    return this.lastSelector
  }
}

/** In HTTP/2 no header has to announce a body. */
const hasStreamedBody = ({ source }: HttpServerRequest): boolean =>
  (source as { readonly stream?: { readonly endAfterHeaders?: boolean } }).stream?.endAfterHeaders === false

export const needsTheApp = (request: HttpServerRequest): boolean =>
  needsOrigin(headersOf(request)) || hasStreamedBody(request)
