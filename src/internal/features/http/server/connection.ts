/** On Node, an app or a middleware can write to the connection, or set a cookie on it, without the platform knowing. */
import type { HttpServerRequest, HttpServerResponse } from "../../../runtime/http.js"
import type { Refusal } from "./page.js"

interface NodeRequest {
  readonly resolvedResponse?: {
    readonly headersSent?: boolean
    readonly statusCode?: number
    hasHeader?(name: string): boolean
  }
}

/** What the server writes when a client has hung up. */
const CLIENT_CLOSED = 499

/** `wasAnswered` when the cache itself has answered the request. */
export const connectionRefusalOf = (
  request: HttpServerRequest,
  response: HttpServerResponse,
  wasAnswered: boolean
): Refusal | undefined => {
  const connection = (request as NodeRequest).resolvedResponse
  if (connection?.hasHeader?.("set-cookie")) return "set-cookie"
  if (!connection?.headersSent || wasAnswered) return undefined
  // An app that writes for itself has no body to return.
  return connection.statusCode === CLIENT_CLOSED && response.body._tag !== "Empty" ? undefined : "stream"
}
