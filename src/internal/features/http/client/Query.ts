import type { Address } from "../../../data/entry.js"
import type { AnyFiber } from "../../../runtime/fiber.js"
import { type ClientRequest, fetchOptionsOf } from "../../../runtime/httpClient.js"
import type { Directives, Fields } from "../rules/fields.js"
import { requestDirectives } from "../rules/requests.js"
import { selectorOf } from "../rules/selector.js"
import type { Variant } from "../stored.js"
import { homeOf } from "./keys.js"
import type { Settings } from "./settings.js"
import { outgoingHeaders } from "./Upstream.js"

/** What a cache needs to know of a GET or HEAD request. */
export class Query {
  readonly headers: Fields
  readonly directives: Directives
  readonly home: Address

  constructor(
    readonly request: ClientRequest,
    readonly url: URL,
    settings: Settings,
    fiber: AnyFiber
  ) {
    const options = fetchOptionsOf(fiber)
    this.headers = outgoingHeaders(request, options)
    this.directives = requestDirectives(this.headers)
    this.home = homeOf(settings, url, this.headers, options?.redirect)
  }

  /** Equal for requests that agree on these headers. */
  selector(names: ReadonlyArray<string>): string {
    return names.length === 0 ? "" : selectorOf(names, this.headers)
  }

  selects({ selector, vary }: Variant): boolean {
    return selector === this.selector(vary)
  }
}
