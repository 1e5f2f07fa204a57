import { expect, it } from "@effect/vitest"
import { decideSharing, decideStoring, obstacleOf } from "../src/internal/engine/compute/verdict.js"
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
  isLocalOnly: false,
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
  [{ isLocalOnly: true, lacksTokens: true }, "leave", "localOnly"],
  [{ lacksTokens: true }, "leave", "noTokens"]
])("storing %j: %s the entry", (facts, entry, obstacle) => {
  expect(decideStoring({ ...PLAIN, ...facts })).toEqual({ entry, obstacle })
})

const ENDINGS = {
  stored: { asOf: CHECKED, stored: true },
  tooLarge: { asOf: ALWAYS, stored: true, wasTooLarge: true },
  released: { asOf: CHECKED, stored: false },
  releasedEarly: { asOf: BEGAN - 1, stored: false },
  lost: { asOf: NEVER, stored: false },
  unencodable: { asOf: CHECKED, stored: false, error: { reason: "Encode" } },
  timedOut: { asOf: CHECKED, stored: false, error: { reason: "Timeout" } },
  offline: { asOf: ALWAYS, stored: false }
}

const PERMISSIONS = ["mayBeBuiltOn", "isLocalOnly", "mayBeKeptLocally", "mayBeRemembered"]
const LOCALLY = ["mayBeBuiltOn", "isLocalOnly", "mayBeKeptLocally"]

// After the ending come the last moment that the result answers for, and what else is true of it.
it.each([
  [{}, "stored", CHECKED, ["mayBeBuiltOn"]],
  [{ isCurrent: false }, "stored", CHECKED, ["mayBeBuiltOn"]],
  [{ isCurrent: false }, "released", CHECKED, []],
  [{}, "releasedEarly", BEGAN, []],
  [{}, "lost", BEGAN, []],
  [{}, "unencodable", CHECKED, ["mayBeBuiltOn"]],
  [{}, "timedOut", CHECKED, []],
  [{ isOutdated: true }, "released", BEGAN, []],
  [{ hasTooManyTags: true }, "released", BEGAN, []],
  [{ isLocalOnly: true }, "released", CHECKED, LOCALLY],
  [{ isLocalOnly: true, lacksTokens: true }, "released", BEGAN, LOCALLY],
  [{ isLocalOnly: true }, "lost", BEGAN, ["isLocalOnly"]],
  [{ hasLease: false }, "offline", ALWAYS, LOCALLY],
  [{ hasLease: false }, "lost", BEGAN, ["mayBeBuiltOn", "isLocalOnly"]],
  [{ hasLease: false, result: "expired" }, "offline", ALWAYS, ["mayBeBuiltOn", "isLocalOnly"]],
  [{ hasLease: false, isKeyIntact: false }, "offline", ALWAYS, ["mayBeBuiltOn", "isLocalOnly"]],
  [{ hasLease: false, isCurrent: false }, "offline", ALWAYS, ["isLocalOnly"]],
  [{ hasLease: false, isOutdated: true }, "offline", BEGAN, ["isLocalOnly"]],
  [{ isAbandoned: true, isOutdated: true }, "released", CHECKED, []],
  [{ result: "failure" }, "released", CHECKED, ["mayBeBuiltOn", "mayBeRemembered"]],
  [{ result: "failure", hasLease: false }, "offline", ALWAYS, ["mayBeBuiltOn", "isLocalOnly", "mayBeRemembered"]],
  [{ result: "failure" }, "lost", BEGAN, []],
  [{ result: "failure", isCurrent: false }, "released", CHECKED, []],
  [{ result: "failure", isOutdated: true }, "released", BEGAN, []],
  [{ result: "failure", isKeyIntact: false }, "released", CHECKED, ["mayBeBuiltOn"]],
  [{ result: "failure", isAbandoned: true, isCurrent: false }, "lost", ALWAYS, []],
  [{ result: "batchFailure" }, "released", CHECKED, ["mayBeBuiltOn"]]
])("sharing %j, %s", (facts, ending, asOf, permissions) => {
  const sharing = decideSharing({ ...PLAIN, ...facts }, ENDINGS[ending])
  expect([sharing.asOf, PERMISSIONS.filter((name) => sharing[name])]).toEqual([asOf, permissions])
})

it.each([
  [{}, "stored", false, undefined],
  [{ isCurrent: false }, "stored", false, undefined],
  [{ hasTooManyTags: true }, "stored", false, "tooManyTags"],
  [{}, "tooLarge", false, "tooLarge"],
  [{}, "lost", false, "invalidated"],
  [{ isLocalOnly: true }, "released", false, "localOnly"],
  [{}, "unencodable", false, "storeError"],
  [{ hasLease: false }, "offline", false, "storeError"],
  [{ hasLease: false }, "lost", true, "gaveUp"]
])("the obstacle of %j, %s", (facts, ending, gaveUp, obstacle) => {
  expect(obstacleOf({ ...PLAIN, ...facts }, ENDINGS[ending], gaveUp)).toBe(obstacle)
})
