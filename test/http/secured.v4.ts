/** An `HttpApi` with an endpoint for each kind of security, and each place for a cache, on Effect 4. */
import { Context, Effect, Layer, Redacted, Schema } from "effect"
import { HttpRouter, HttpServer, HttpServerResponse } from "effect/http"
import {
  HttpApi,
  HttpApiBuilder,
  HttpApiEndpoint,
  HttpApiError,
  HttpApiGroup,
  HttpApiMiddleware,
  HttpApiSecurity
} from "effect/http-api"

export { HttpApiSecurity }

class User extends Context.Service<User, string>()("User") {}
class Pages extends HttpApiMiddleware.Service<Pages>()("Pages") {}

/** `/me` greets the holder of a credential, and `/tenant` names the tenant of `headers`. */
const routesOf = (
  { security, headers },
  { inside = (app) => app, isOutsideAuth = false, inHandler = (app) => app }
) => {
  class Auth extends HttpApiMiddleware.Service<Auth>()("Auth", {
    error: HttpApiError.Unauthorized,
    security: Array.isArray(security) ? { first: security[0], second: security[1] } : { first: security }
  }) {}
  const me = HttpApiEndpoint.get("me", "/me", { success: Schema.String })
  const api = HttpApi.make("shop").add(
    HttpApiGroup.make("all").add(
      isOutsideAuth ? me.middleware(Auth).middleware(Pages) : me.middleware(Pages).middleware(Auth),
      HttpApiEndpoint.get("tenant", "/tenant", { headers, success: Schema.String }).middleware(Pages)
    )
  )
  const key = (app, { credential }) => {
    const user = credential.username ?? Redacted.value(credential)
    return user === "" ? Effect.fail(new HttpApiError.Unauthorized()) : Effect.provideService(app, User, user)
  }
  const handlers = HttpApiBuilder.group(api, "all", (group) =>
    group
      .handle("me", () => inHandler(Effect.map(User, (user) => HttpServerResponse.text(user))))
      .handle("tenant", ({ headers }) => Effect.succeed(HttpServerResponse.text(headers["x-tenant"] ?? "none")))
  )
  return HttpApiBuilder.layer(api).pipe(
    Layer.provide(handlers),
    Layer.provide([
      Layer.succeed(Auth, { first: key, second: key }),
      Layer.succeed(Pages, inside),
      HttpServer.layerServices
    ])
  )
}

const { middleware, toHttpEffect } = HttpRouter

/** Each takes a cache and `{ security, headers }`, and gives an app. */
export const positions = {
  "around the app": (cache, about) => Effect.map(toHttpEffect(routesOf(about, {})), cache),
  "as global middleware": (cache, about) =>
    toHttpEffect(Layer.merge(routesOf(about, {}), middleware(cache, { global: true }))),
  "as the routes' middleware": (cache, about) =>
    toHttpEffect(Layer.provide(routesOf(about, {}), middleware(cache).layer)),
  "as the API's middleware, outside its security": (cache, about) =>
    toHttpEffect(routesOf(about, { inside: cache, isOutsideAuth: true })),
  "as the API's middleware, inside its security": (cache, about) => toHttpEffect(routesOf(about, { inside: cache }))
}

export const inHandler = (cache, about) => toHttpEffect(routesOf(about, { inHandler: cache }))

const route = (handler) => HttpRouter.add("GET", "/", handler)
const page = Effect.succeed(HttpServerResponse.text("members"))
const globally = (around) => middleware(around, { global: true })

/** Each takes a cache and a middleware that authenticates, and gives an app. */
export const authPositions = {
  "around a global cache": (cache, auth) => Effect.map(toHttpEffect(Layer.merge(route(page), globally(cache))), auth),
  "as global middleware, inside the cache": (cache, auth) =>
    Effect.map(toHttpEffect(Layer.merge(route(page), globally(auth))), cache),
  "as the route's middleware, inside a global cache": (cache, auth) =>
    toHttpEffect(Layer.merge(Layer.provide(route(page), middleware(auth).layer), globally(cache))),
  "as global middleware, outside a route's cache": (cache, auth) =>
    toHttpEffect(Layer.merge(route(cache(page)), globally(auth))),
  "in a handler, inside its cache": (cache, auth) => toHttpEffect(route(cache(auth(page))))
}
