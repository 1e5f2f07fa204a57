/** An `HttpApi` with an endpoint for each kind of security, and each place for a cache, on Effect 3. */
import {
  HttpApi,
  HttpApiBuilder,
  HttpApiEndpoint,
  HttpApiError,
  HttpApiGroup,
  HttpApiMiddleware,
  HttpApiSecurity,
  HttpLayerRouter,
  HttpServer,
  HttpServerResponse
} from "@effect/platform"
import { Context, Effect, Layer, Redacted, Schema } from "effect"

export { HttpApiSecurity }

class User extends Context.Tag("User")<User, string>() {}

/** `/me` greets the holder of a credential, and `/tenant` names the tenant of `headers`. */
const partsOf = ({ security, headers }, inHandler = (app) => app) => {
  class Auth extends HttpApiMiddleware.Tag<Auth>()("Auth", {
    failure: HttpApiError.Unauthorized,
    provides: User,
    security: Array.isArray(security) ? { first: security[0], second: security[1] } : { first: security }
  }) {}
  const api = HttpApi.make("shop").add(
    HttpApiGroup.make("all")
      .add(HttpApiEndpoint.get("me", "/me").addSuccess(Schema.String).middleware(Auth))
      .add(HttpApiEndpoint.get("tenant", "/tenant").setHeaders(headers).addSuccess(Schema.String))
  )
  const key = (credential) => {
    const user = credential.username ?? Redacted.value(credential)
    return user === "" ? Effect.fail(new HttpApiError.Unauthorized()) : Effect.succeed(user)
  }
  const handlers = HttpApiBuilder.group(api, "all", (group) =>
    group
      .handle("me", () => inHandler(Effect.map(User, (user) => HttpServerResponse.text(user))))
      .handle("tenant", ({ headers }) => Effect.succeed(HttpServerResponse.text(headers["x-tenant"] ?? "none")))
  ).pipe(Layer.provideMerge(Layer.succeed(Auth, { first: key, second: key })))
  return { api, handlers }
}

const built = ({ api, handlers }, middleware = Layer.empty) =>
  Layer.mergeAll(
    Layer.provide(HttpApiBuilder.api(api), handlers),
    HttpApiBuilder.Router.Live,
    HttpApiBuilder.Middleware.layer,
    HttpServer.layerContext
  ).pipe(
    (base) => Layer.build(Layer.provideMerge(middleware, base)),
    Effect.flatMap((context) => Effect.provide(HttpApiBuilder.httpApp, context))
  )

const routesOf = ({ api, handlers }) =>
  HttpLayerRouter.addHttpApi(api).pipe(Layer.provide([handlers, HttpServer.layerContext]))

const { middleware } = HttpLayerRouter

/** With the default memo map, every app of a test would share one router. */
const toHttpEffect = (app) =>
  Effect.provideServiceEffect(HttpLayerRouter.toHttpEffect(app), Layer.CurrentMemoMap, Layer.makeMemoMap)

/** Each takes a cache and `{ security, headers }`, and gives an app. */
export const positions = {
  "around the app": (cache, about) => Effect.map(built(partsOf(about)), cache),
  "as the API's middleware": (cache, about) => built(partsOf(about), HttpApiBuilder.middleware(cache)),
  "as global middleware": (cache, about) =>
    toHttpEffect(Layer.merge(routesOf(partsOf(about)), middleware(cache, { global: true }))),
  "as the routes' middleware": (cache, about) =>
    toHttpEffect(Layer.provide(routesOf(partsOf(about)), middleware(cache).layer))
}

export const inHandler = (cache, about) => built(partsOf(about, cache))

const route = (handler) => HttpLayerRouter.add("GET", "/", handler)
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
