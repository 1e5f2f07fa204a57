import { Effect, Logger, Tracer } from "effect"

/** Runs `body` with the lines that it logs, as text. */
export const withLogs = (body) => {
  const lines = []
  const logger = Logger.map(Logger.logfmtLogger, (line) => void lines.push(line))
  return Effect.provide(
    Effect.suspend(() => body(lines)),
    Logger.replace(Logger.defaultLogger, logger)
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
      Tracer.make({ span, context: (f) => f() })
    )
  })

/** Which of `keys` a store holds. */
export const held = (store, keys) =>
  Effect.filter(keys, (key) => Effect.map(store.peek(key), (found) => found._tag === "Some"))

export const range = (length) => Array.from({ length }, (_, index) => index)
