/**
 * What a route can say about how its request is logged and traced, on Effect 4. It is in the same private service as
 * the pre-response handlers. A version that lacks one of these fields has no such rule.
 */
import * as Effect from "effect/Effect"
import type { AnyFiber } from "./fiber.js"
import { requestStateOf } from "./httpHandlers.js"

type Names = ReadonlyArray<string | RegExp>
/** No store can keep a RegExp. */
type StoredNames = ReadonlyArray<string | readonly [source: string, flags: string]>

/** `kinds` has a letter for each character of `text`, and `r` hides that character. */
interface RedactedPath {
  readonly text: string
  readonly kinds: string
}

interface LogState {
  loggerDisabled?: boolean
  redactedUrlParamNames?: Names
  redactedHeaderNames?: Names
  redactedPath?: RedactedPath | undefined
}

/** Plain data, which is stored with a page. */
export interface LogRules {
  readonly isDisabled?: true
  readonly redactedParameters?: StoredNames
  readonly redactedHeaders?: StoredNames
  readonly redactedPath?: RedactedPath
}

const toStored = (names: Names): StoredNames =>
  names.map((name) => (typeof name === "string" ? name : [name.source, name.flags]))

const withoutSecrets = ({ text, kinds }: RedactedPath): RedactedPath => ({
  text: text.replace(/./gs, (character, at: number) => (kinds[at] === "r" ? "x" : character)),
  kinds
})

export const logRulesOf = (fiber: AnyFiber): LogRules => {
  const state = (requestStateOf(fiber) ?? {}) as LogState
  return {
    ...(state.loggerDisabled ? { isDisabled: true } : {}),
    ...(state.redactedUrlParamNames?.length ? { redactedParameters: toStored(state.redactedUrlParamNames) } : {}),
    ...(state.redactedHeaderNames?.length ? { redactedHeaders: toStored(state.redactedHeaderNames) } : {}),
    ...(state.redactedPath === undefined ? {} : { redactedPath: withoutSecrets(state.redactedPath) })
  }
}

const extended = (known: Names = [], added: StoredNames): Names => [
  ...known,
  ...added.map((name) => (typeof name === "string" ? name : new RegExp(...name)))
]

export const applyLogRules = (rules: LogRules): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const state = (requestStateOf(fiber) ?? {}) as LogState
    const { isDisabled, redactedHeaders, redactedParameters, redactedPath } = rules
    if (isDisabled) state.loggerDisabled = true
    if (redactedParameters) state.redactedUrlParamNames = extended(state.redactedUrlParamNames, redactedParameters)
    if (redactedHeaders) state.redactedHeaderNames = extended(state.redactedHeaderNames, redactedHeaders)
    if (redactedPath) state.redactedPath = redactedPath
    return Effect.void
  })

/** For a request whose route is not known. */
export const REDACT_EVERYTHING: LogRules = {
  redactedParameters: [["^", ""]],
  redactedHeaders: [["^", ""]],
  redactedPath: { text: "/x", kinds: "sr" }
}
