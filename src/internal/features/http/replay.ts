import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import { statusList, ttlParameter } from "./cacheStatus.js"
import { tailor, withBytes } from "./conditional.js"
import type { Page } from "./occupant.js"

/** The answer to a request from a stored page. `parameters` are those of `Cache-Status`, short of `ttl`. */
export const replay = (
  page: Page,
  request: HttpServerRequest,
  label: string,
  parameters: string,
  now: number
): HttpServerResponse.HttpServerResponse => {
  const headers = {
    ...page.headers,
    // The Clock of the process that stored the page may be ahead of this one's.
    age: String(Math.max(0, Math.floor((now - page.bornAt) / 1000))),
    "cache-status": statusList(page.headers["cache-status"], label, parameters + ttlParameter(page.freshUntil, now))
  }
  const options = { status: page.status, statusText: page.statusText, headers }
  return tailor(request, page.body === undefined ? HttpServerResponse.empty(options) : withBytes(page.body, options))
}
