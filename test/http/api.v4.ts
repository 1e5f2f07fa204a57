/** An `HttpApi` behind a cache, on Effect 4. */
import { Context, Effect, Layer, Redacted, Schema } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import {
  HttpApi,
  HttpApiBuilder,
  HttpApiEndpoint,
  HttpApiError,
  HttpApiGroup,
  HttpApiMiddleware,
  HttpApiSecurity
} from "effect/http-api"

export class Gone extends Schema.TaggedError<Gone>()("Gone", {}, { httpApiStatus: 410 }) {}
export const { NotFound } = HttpApiError

class User extends Context.Service<User, string>()("User") {}
class Auth extends HttpApiMiddleware.Service<Auth>()("Auth", {
  security: { token: HttpApiSecurity.apiKey({ in: "header", key: "X-Auth-Token" }) }
}) {}
class Link extends HttpApiMiddleware.Service<Link>()("Link", {
  security: { token: HttpApiSecurity.apiKey({ in: "query", key: "pass" }) }
}) {}
/** Runs inside the security middleware. */
class Inner extends HttpApiMiddleware.Service<Inner>()("Inner") {}

const endpoint = (name, options) => HttpApiEndpoint.get(name, `/${name}`, options).middleware(Inner)

const api = HttpApi.make("shop").add(
  HttpApiGroup.make("all").add(
    endpoint("item", { success: Schema.Number, error: [Gone, NotFound] }),
    endpoint("login", { success: Schema.Number }),
    endpoint("me", { success: Schema.String }).middleware(Auth),
    endpoint("link", { success: Schema.String }).middleware(Link)
  )
)

/** `/item` fails with `error` from its second render on. */
const routesOf = (error, inner) => {
  const session = HttpApiSecurity.apiKey({ in: "cookie", key: "session" })
  let renders = 0
  const next = Effect.sync(() => ++renders)
  const greet = () => Effect.zipWith(User, next, (user, n) => `${user || "nobody"} ${n}`)
  const identify = { token: (app, { credential }) => Effect.provideService(app, User, Redacted.value(credential)) }
  const handlers = HttpApiBuilder.group(api, "all", (group) =>
    group
      .handle("item", () => Effect.tap(next, (n) => (n > 1 && error ? Effect.fail(error) : Effect.void)))
      .handle("login", () => Effect.tap(next, (n) => HttpApiBuilder.securitySetCookie(session, `${n}`)))
      .handle("me", greet)
      .handle("link", greet)
  )
  return HttpApiBuilder.layer(api).pipe(
    Layer.provide(handlers),
    Layer.provide([Layer.succeed(Auth, identify), Layer.succeed(Link, { ...identify }), Layer.effect(Inner, inner)]),
    Layer.provide(HttpServer.layerServices)
  )
}

/** Each takes Effects of middleware, innermost first, and gives an app. */
export const setups = {
  "HttpRouter.middleware": (middleware, error?) =>
    HttpRouter.toHttpEffect(
      middleware.reduce(
        (layer, next) => Layer.provide(layer, HttpRouter.middleware(next, { global: true })),
        routesOf(
          error,
          Effect.succeed((app) => app)
        )
      )
    ),
  HttpApiMiddleware: (middleware, error?) =>
    HttpRouter.toHttpEffect(
      routesOf(
        error,
        Effect.map(
          Effect.all(middleware),
          (all) => (app, about) => all.reduce((inner, wrap) => wrap(inner, about), app)
        )
      )
    )
}

/** Those in which the cache can read the API's definition. */
export const setupsWithDefinition = ["HttpApiMiddleware"]
