/** An `HttpApi` behind a cache, on Effect 3. */
import {
  HttpApi,
  HttpApiBuilder,
  HttpApiEndpoint,
  HttpApiError,
  HttpApiGroup,
  HttpApiMiddleware,
  HttpApiSchema,
  HttpApiSecurity,
  HttpLayerRouter,
  HttpServer
} from "@effect/platform"
import { Context, Effect, Layer, Redacted, Schema } from "effect"

export class Gone extends Schema.TaggedError<Gone>()("Gone", {}, HttpApiSchema.annotations({ status: 410 })) {}
export const { NotFound } = HttpApiError

class User extends Context.Tag("User")<User, string>() {}
class Auth extends HttpApiMiddleware.Tag<Auth>()("Auth", {
  provides: User,
  security: { token: HttpApiSecurity.apiKey({ in: "header", key: "X-Auth-Token" }) }
}) {}
class Link extends HttpApiMiddleware.Tag<Link>()("Link", {
  provides: User,
  security: { token: HttpApiSecurity.apiKey({ in: "query", key: "pass" }) }
}) {}

const api = HttpApi.make("shop").add(
  HttpApiGroup.make("all")
    .add(HttpApiEndpoint.get("item", "/item").addSuccess(Schema.Number).addError(Gone).addError(NotFound))
    .add(HttpApiEndpoint.get("login", "/login").addSuccess(Schema.Number))
    .add(HttpApiEndpoint.get("me", "/me").addSuccess(Schema.String).middleware(Auth))
    .add(HttpApiEndpoint.get("link", "/link").addSuccess(Schema.String).middleware(Link))
)

/** `/item` fails with `error` from its second render on. */
const handlersOf = (error) => {
  const session = HttpApiSecurity.apiKey({ in: "cookie", key: "session" })
  let renders = 0
  const next = Effect.sync(() => ++renders)
  const greet = () => Effect.zipWith(User, next, (user, n) => `${user || "nobody"} ${n}`)
  const identify = { token: (token) => Effect.succeed(Redacted.value(token)) }
  return HttpApiBuilder.group(api, "all", (group) =>
    group
      .handle("item", () => Effect.tap(next, (n) => (n > 1 && error ? Effect.fail(error) : Effect.void)))
      .handle("login", () => Effect.tap(next, (n) => HttpApiBuilder.securitySetCookie(session, `${n}`)))
      .handle("me", greet)
      .handle("link", greet)
  ).pipe(Layer.provideMerge(Layer.merge(Layer.succeed(Auth, identify), Layer.succeed(Link, identify))))
}

/** Each takes Effects of middleware, innermost first, and gives an app. */
export const setups = {
  "HttpApiBuilder.middleware": (middleware, error?) =>
    Effect.gen(function* () {
      const base = Layer.mergeAll(
        Layer.provide(HttpApiBuilder.api(api), handlersOf(error)),
        HttpApiBuilder.Router.Live,
        HttpApiBuilder.Middleware.layer,
        HttpServer.layerContext
      )
      const all = middleware.reduce((layer, next) => Layer.provideMerge(HttpApiBuilder.middleware(next), layer), base)
      return yield* Effect.provide(HttpApiBuilder.httpApp, yield* Layer.build(all))
    }),
  "a cache that is made apart from the served API": (middleware, error?) =>
    Effect.gen(function* () {
      const context = yield* Layer.build(
        Layer.mergeAll(
          Layer.provide(HttpApiBuilder.api(api), handlersOf(error)),
          HttpApiBuilder.Router.Live,
          HttpApiBuilder.Middleware.layer,
          HttpServer.layerContext
        )
      )
      const app = yield* Effect.provide(HttpApiBuilder.httpApp, context)
      const wrapped = (yield* Effect.all(middleware)).reduce((inner, wrap) => wrap(inner), app)
      return Effect.provideService(wrapped, HttpApi.Api, Context.get(context, HttpApi.Api))
    }),
  HttpLayerRouter: (middleware, error?) =>
    Effect.gen(function* () {
      const routes = HttpLayerRouter.addHttpApi(api).pipe(Layer.provide([handlersOf(error), HttpServer.layerContext]))
      const app = yield* HttpLayerRouter.toHttpEffect(routes)
      return (yield* Effect.all(middleware)).reduce((inner, wrap) => wrap(inner), app)
    })
}

/** Those in which the cache can read the API's definition. */
export const setupsWithDefinition = ["HttpApiBuilder.middleware", "a cache that is made apart from the served API"]
