/** A hit runs no router and no route. So what they told the server's log and span is stored, and told again. */
import * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"
import { type AnyFiber, serviceOf, withFiber } from "../../../runtime/fiber.js"
import { RouteContext } from "../../../runtime/http.js"
import { applyLogRules, type LogRules, logRulesOf, REDACT_EVERYTHING } from "../../../runtime/httpLogging.js"

const ROUTE_ATTRIBUTE = "http.route"

export interface Telemetry {
  readonly route?: string
  readonly logRules?: LogRules
}

const spanOf = (fiber: AnyFiber): Tracer.Span | undefined => {
  const span = serviceOf(fiber, Tracer.ParentSpan)
  return span?._tag === "Span" ? span : undefined
}

const matchedRoute = (fiber: AnyFiber): string | undefined => serviceOf(fiber, RouteContext)?.route.path

/** Collects what the app inside one cache says. What was said outside it is said again on a hit anyway. */
export class TelemetryRecorder {
  private readonly outerRoute: string | undefined
  private readonly wasLoggerDisabled: boolean

  constructor(fiber: AnyFiber) {
    this.outerRoute = matchedRoute(fiber)
    this.wasLoggerDisabled = logRulesOf(fiber).isDisabled === true
  }

  /** `innerRoute` stands in where the span was not sampled, and so was not told. */
  finish(fiber: AnyFiber, innerRoute: string | undefined): Telemetry | undefined {
    const route = spanOf(fiber)?.attributes.get(ROUTE_ATTRIBUTE) ?? innerRoute
    const { isDisabled, ...redactions } = logRulesOf(fiber)
    const logRules = isDisabled && !this.wasLoggerDisabled ? { isDisabled, ...redactions } : redactions
    const telemetry = {
      ...(typeof route === "string" && route !== this.outerRoute ? { route } : {}),
      ...(Object.keys(logRules).length > 0 ? { logRules } : {})
    }
    return Object.keys(telemetry).length > 0 ? telemetry : undefined
  }
}

/** Effect 4's router leaves its match in the fiber, until the next service that was provided is taken away. */
export const noteRoute = <A, E, R>(
  app: Effect.Effect<A, E, R>,
  onRoute: (route: string | undefined) => void
): Effect.Effect<A, E, R> =>
  Effect.tap(app, () => withFiber((fiber) => Effect.sync(() => onRoute(matchedRoute(fiber)))))

export const repeatTelemetry = ({ route, logRules }: Telemetry): Effect.Effect<void> =>
  withFiber((fiber) => {
    if (route !== undefined) spanOf(fiber)?.attribute(ROUTE_ATTRIBUTE, route)
    return logRules === undefined ? Effect.void : applyLogRules(logRules)
  })

/** For a client that hung up while it waited. No route has said which parts of its URL are secret, so all may be. */
export const concealUnrouted: Effect.Effect<void> = withFiber((fiber) =>
  matchedRoute(fiber) === undefined ? applyLogRules(REDACT_EVERYTHING) : Effect.void
)
