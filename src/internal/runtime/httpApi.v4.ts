/** The API keys that an `HttpApi` declares, on Effect 4, where only an API's own middleware is told of them. */
import type { AnyFiber } from "./fiber.js"

export interface ApiKey {
  readonly in: "header" | "query" | "cookie"
  readonly key: string
}

/** As much of an `HttpApiEndpoint` as matters here, so that a plain router does not load `effect/http-api`. */
interface Endpoint {
  readonly middlewares: Iterable<{ readonly security?: Record<string, ApiKey & { readonly _tag: string }> }>
}

/** What declares the security of a request, if it can be found. An API's routes are closed over it. */
export const apiOf = (_fiber: AnyFiber): object | undefined => undefined

/** The same, from the second argument that an `HttpApiMiddleware` is given. */
export const apiInArgument = (argument: unknown): object | undefined =>
  (argument as { readonly endpoint?: Endpoint } | null | undefined)?.endpoint

export const apiKeysOf = (found: object): ReadonlyArray<ApiKey> =>
  [...(found as Endpoint).middlewares]
    .flatMap((middleware) => Object.values(middleware.security ?? {}))
    .filter((security) => security._tag === "ApiKey")
