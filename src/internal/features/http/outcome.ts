/** What the end of a handler means to its client, whether it succeeded or failed. */
import * as HttpApiSchema from "@effect/platform/HttpApiSchema"
import * as HttpServerError from "@effect/platform/HttpServerError"
import * as HttpServerResponse from "@effect/platform/HttpServerResponse"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"

type Response = HttpServerResponse.HttpServerResponse

/** The errors of RFC 5861. */
const OUTAGES = new Set([500, 502, 503, 504])

/** The response that the server will make of it. An `HttpApi` takes the status from the schema of an error's class. */
export const responseOf = (exit: Exit.Exit<Response, unknown>): Effect.Effect<Response> => {
  if (exit._tag === "Success") return Effect.succeed(exit.value)
  return Effect.map(HttpServerError.causeResponse(exit.cause), ([response]) => {
    const error = Cause.squash(exit.cause)
    const schema: unknown = Predicate.isObject(error) ? error.constructor : undefined
    if (!Schema.isSchema(schema)) return response
    return HttpServerResponse.setStatus(response, HttpApiSchema.getStatus(schema.ast, response.status))
  })
}

export const isOutage = ({ status }: Response): boolean => OUTAGES.has(status)

/** Lets go of a body that will never be sent. The platform opens a file as soon as its response is made. */
export const discard = ({ body }: Response): Effect.Effect<void> => {
  const source = body._tag === "Raw" ? (body.body as { destroy?(): void; cancel?(): Promise<void> } | null) : null
  return Effect.ignore(Effect.tryPromise(async () => source?.destroy?.() ?? source?.cancel?.()))
}
