import { Effect, Logger } from "effect"
import { logfmtLogger, withLoggers } from "../../src/internal/runtime/testing.js"
import { tracerOf } from "./major.js"

/** Runs `body` with the lines that it logs, as text. */
export const withLogs = (body) => {
  const lines = []
  const logger = Logger.map(logfmtLogger, (line) => void lines.push(line))
  return withLoggers(
    Effect.suspend(() => body(lines)),
    logger
  )
}

/** Runs `body` with the spans that it starts. */
export const withSpans = (body) =>
  Effect.flatMap(Effect.tracer, (native) => {
    const spans = []
    const span = (...args) => {
      spans.push(native.span(...args))
      return spans.at(-1)
    }
    return Effect.withTracer(
      Effect.suspend(() => body(spans)),
      tracerOf(span)
    )
  })

/** Which of `keys` a store holds. */
export const held = (store, keys) =>
  Effect.filter(keys, (key) => Effect.map(store.peek(key), (found) => found._tag === "Some"))

export const range = (length) => Array.from({ length }, (_, index) => index)
