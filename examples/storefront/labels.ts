/**
 * Tells the browser whether each fragment was a hit, stale or rendered. This is for show: a real shop needs none of it.
 *
 * Labels travel in `Server-Timing`, the one header that a page's script can read of its own response. In the markup
 * they would be cached with it, and say "rendered" for as long as it lived.
 */
import { type HttpApp, HttpServerResponse } from "@effect/platform"
import { Clock, Duration, Effect } from "effect"
import { FRAGMENT_TTL, type Fragment } from "./Fragments.js"

export type Outcome = "hit" | "stale" | "rendered"

export interface Labelled extends Fragment {
  readonly name: string
  readonly outcome: Outcome
}

/** A fragment is `rendered` when this request had to wait for it, whichever request or process began the work. */
export const labelled = (name: string, cached: Effect.Effect<Fragment>): Effect.Effect<Labelled> =>
  Effect.gen(function* () {
    const askedAtMillis = yield* Clock.currentTimeMillis
    const fragment = yield* cached
    const ageMillis = askedAtMillis - fragment.renderedAtMillis
    const outcome = ageMillis < 0 ? "rendered" : ageMillis < Duration.toMillis(FRAGMENT_TTL) ? "hit" : "stale"
    return { ...fragment, name, outcome }
  })

export const labelHeader = (fragments: ReadonlyArray<Labelled>): Record<string, string> => ({
  "server-timing": fragments.map(({ name, outcome }) => `${name};desc=${outcome}`).join(", ")
})

/** Goes around the page cache. A page that it served is a hit, and nothing in it was rendered for this request. */
export const labelPage = <E, R>(app: HttpApp.Default<E, R>): HttpApp.Default<E, R> =>
  Effect.map(app, (response) => {
    const { "cache-status": status = "", "server-timing": assembled = "" } = response.headers
    const labels = /;\s*hit\b/.test(status)
      ? ["page;desc=hit", assembled.replaceAll("desc=rendered", "desc=hit")]
      : ["page;desc=rendered", assembled]
    return HttpServerResponse.setHeaders(response, {
      "server-timing": labels.filter(Boolean).join(", "),
      // The labels are true of this request alone, so the browser must ask each time.
      "cache-control": "no-store"
    })
  })
