/** What a route can say about how its request is logged, on Effect 3: only that it is not. */
import * as HttpMiddleware from "@effect/platform/HttpMiddleware"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import type { AnyFiber } from "./fiber.js"

/** Plain data, which is stored with a page. Effect 4 adds fields, and this major passes over them. */
export interface LogRules {
  readonly isDisabled?: true
}

export const logRulesOf = (fiber: AnyFiber): LogRules =>
  fiber.getFiberRef(HttpMiddleware.loggerDisabled) ? { isDisabled: true } : {}

export const applyLogRules = (rules: LogRules): Effect.Effect<void> =>
  rules.isDisabled ? FiberRef.set(HttpMiddleware.loggerDisabled, true) : Effect.void

/** For a request whose route is not known. No route of Effect 3 can hide a part of its URL. */
export const REDACT_EVERYTHING: LogRules = {}
