/** What differs from one visitor to the next. It is cached by visitor, and never passes through the page cache. */
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { Effect, Option, Schema } from "effect"
import { Fragments } from "./Fragments.js"
import { labelHeader, labelled } from "./labels.js"
import { MAX_NAME_LENGTH } from "./views.js"

const COOKIE = "visitor"
const MAX_FORM_BYTES = 4096

const NameForm = Schema.Struct({ name: Schema.String })

/** Cut by code point, since half of a surrogate pair cannot go in a cookie. */
const tidy = (name: string): string => Array.from(name.trim()).slice(0, MAX_NAME_LENGTH).join("")

const showPanel = Effect.gen(function* () {
  const { cookies } = yield* HttpServerRequest.HttpServerRequest
  const { panel } = yield* Fragments
  const fragment = yield* labelled("panel", panel(tidy(cookies[COOKIE] ?? "")))
  return HttpServerResponse.text(fragment.markup, {
    contentType: "text/html; charset=utf-8",
    headers: { "cache-control": "private, no-store", ...labelHeader([fragment]) }
  })
})

const saveName = HttpServerRequest.schemaBodyUrlParams(NameForm).pipe(
  HttpServerRequest.withMaxBodySize(Option.some(MAX_FORM_BYTES)),
  Effect.match({
    onFailure: () => HttpServerResponse.text("Expected a short form with one name.", { status: 400 }),
    onSuccess: ({ name }) =>
      HttpServerResponse.redirect("/", { status: 303 }).pipe(
        HttpServerResponse.unsafeSetCookie(COOKIE, tidy(name), { path: "/", httpOnly: true, sameSite: "lax" })
      )
  })
)

export const visitorRoutes: HttpRouter.HttpRouter<never, Fragments> = HttpRouter.empty.pipe(
  HttpRouter.get("/panel", showPanel),
  HttpRouter.post("/visitor", saveName)
)
