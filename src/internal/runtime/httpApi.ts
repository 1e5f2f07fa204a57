/** The API keys that an `HttpApi` declares, on Effect 3, where a served API is in the context. */
import * as HttpApi from "@effect/platform/HttpApi"
import * as HttpApiMiddleware from "@effect/platform/HttpApiMiddleware"
import { type AnyFiber, serviceOf } from "./fiber.js"

export interface ApiKey {
  readonly in: "header" | "query" | "cookie"
  readonly key: string
}

/** What declares the security of a request, if it can be found. */
export const apiOf = (fiber: AnyFiber): object | undefined => serviceOf(fiber, HttpApi.Api)?.api

/** The same, from the second argument of a middleware. Effect 3 passes none. */
export const apiInArgument = (_argument: unknown): object | undefined => undefined

export const apiKeysOf = (found: object): ReadonlyArray<ApiKey> => {
  const api = found as HttpApi.HttpApi.AnyWithProps
  const groups = Object.values(api.groups)
  return [api, ...groups, ...groups.flatMap((group) => Object.values(group.endpoints))]
    .flatMap((part) => [...part.middlewares])
    .flatMap((middleware) => (HttpApiMiddleware.isSecurity(middleware) ? Object.values(middleware.security) : []))
    .filter((security) => security._tag === "ApiKey")
}
