/** What the end of a handler means to its client, whether it succeeded or failed. */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { type HttpServerResponse as Response, responseOfCause } from "../../../runtime/http.js"

/** The response that the server will make of it. */
export const responseOf = (exit: Exit.Exit<Response, unknown>): Effect.Effect<Response> =>
  exit._tag === "Success" ? Effect.succeed(exit.value) : responseOfCause(exit.cause)

/** Lets go of a body that will never be sent. The platform opens a file as soon as its response is made. */
export const discard = ({ body }: Response): Effect.Effect<void> => {
  const source = body._tag === "Raw" ? (body.body as { destroy?(): void; cancel?(): Promise<void> } | null) : null
  return Effect.ignore(Effect.tryPromise(async () => source?.destroy?.() ?? source?.cancel?.()))
}
