import { Effect } from "effect"
import { scopedTest, withLoggers } from "../../src/internal/runtime/testing.js"

/** A test with a Scope, a `TestClock` and no logger. */
export const rule = (name, body) => scopedTest(name, () => withLoggers(Effect.gen(body)))
