import { expect, it } from "@effect/vitest"
import { decideSharing, decideStoring } from "../src/internal/engine/compute/verdict.js"
import { ALWAYS, NEVER } from "../src/internal/runtime/time.js"

const BEGAN = 10
const CHECKED = 20

const PLAIN = {
  result: "value",
  beganAt: BEGAN,
  isCurrent: true,
  isOutdated: false,
  isKeyIntact: true,
  hasTooManyTags: false,
  lacksTokens: false,
  hasLease: true,
  isAbandoned: false
}

it.each([
  [{}, "replace", undefined],
  [{ hasLease: false }, "replace", undefined],
  [{ result: "expired" }, "remove", undefined],
  [{ result: "failure" }, "leave", undefined],
  [{ result: "batchFailure", hasTooManyTags: true }, "leave", undefined],
  [{ isCurrent: false }, "leave", "invalidated"],
  [{ isCurrent: false, result: "expired" }, "leave", "invalidated"],
  [{ isOutdated: true, hasTooManyTags: true }, "leave", "invalidated"],
  [{ isKeyIntact: false }, "leave", "keyChanged"],
  [{ isKeyIntact: false, hasTooManyTags: true }, "leave", "keyChanged"],
  [{ hasTooManyTags: true }, "remove", "tooManyTags"],
  [{ hasTooManyTags: true, lacksTokens: true }, "remove", "tooManyTags"],
  [{ lacksTokens: true }, "leave", "noTokens"]
])("storing %j: %s the entry", (facts, entry, obstacle) => {
  expect(decideStoring({ ...PLAIN, ...facts })).toEqual({ entry, obstacle })
})

const ENDINGS = {
  stored: { asOf: CHECKED, stored: true },
  released: { asOf: CHECKED, stored: false },
  releasedEarly: { asOf: BEGAN - 1, stored: false },
  lost: { asOf: NEVER, stored: false },
  unencodable: { asOf: CHECKED, stored: false, error: { reason: "Encode" } },
  timedOut: { asOf: CHECKED, stored: false, error: { reason: "Timeout" } },
  offline: { asOf: ALWAYS, stored: false }
}

// The columns after the ending: the last moment that the result answers for, may be built on, may be remembered.
it.each([
  [{}, "stored", CHECKED, true, false],
  [{ isCurrent: false }, "stored", CHECKED, true, false],
  [{ isCurrent: false }, "released", CHECKED, false, false],
  [{}, "releasedEarly", BEGAN, false, false],
  [{}, "lost", BEGAN, false, false],
  [{}, "unencodable", CHECKED, true, false],
  [{}, "timedOut", CHECKED, false, false],
  [{ isOutdated: true }, "released", BEGAN, false, false],
  [{ hasTooManyTags: true }, "released", BEGAN, false, false],
  [{ hasLease: false }, "offline", ALWAYS, true, false],
  [{ hasLease: false, isOutdated: true }, "offline", BEGAN, false, false],
  [{ isAbandoned: true, isOutdated: true }, "released", CHECKED, false, false],
  [{ result: "failure" }, "released", CHECKED, true, true],
  [{ result: "failure", hasLease: false }, "offline", ALWAYS, true, true],
  [{ result: "failure" }, "lost", BEGAN, false, false],
  [{ result: "failure", isCurrent: false }, "released", CHECKED, false, false],
  [{ result: "failure", isOutdated: true }, "released", BEGAN, false, false],
  [{ result: "failure", isKeyIntact: false }, "released", CHECKED, true, false],
  [{ result: "failure", isAbandoned: true, isCurrent: false }, "lost", ALWAYS, false, false],
  [{ result: "batchFailure" }, "released", CHECKED, true, false]
])("sharing %j, %s", (facts, ending, asOf, mayBeBuiltOn, mayBeRemembered) => {
  expect(decideSharing({ ...PLAIN, ...facts }, ENDINGS[ending])).toEqual({ asOf, mayBeBuiltOn, mayBeRemembered })
})
