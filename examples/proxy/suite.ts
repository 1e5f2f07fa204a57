/** `npm run proxy:suite -- PATH`: scores the proxy on a checkout of http-tests/cache-tests. */
import { execFile } from "node:child_process"
import { createRequire } from "node:module"
import { promisify } from "node:util"
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { startProxy } from "./proxy.js"
import { client, printScore, type Results, refuse, startOrigin, suite } from "./publicSuite.js"

try {
  createRequire(client).resolve("undici")
} catch {
  refuse(`The suite needs undici. Run "npm install undici@7" in ${suite}.`)
}

const runTests = async (base: string, signal: AbortSignal): Promise<Results> => {
  const env = { npm_config_base: base, npm_config_id: "", npm_package_config_id: "" }
  return JSON.parse((await promisify(execFile)(process.execPath, [client], { cwd: suite, env, signal })).stdout)
}

Effect.gen(function* () {
  const base = yield* startProxy(yield* startOrigin, 0)
  const results = yield* Effect.promise((signal) => runTests(base, signal))
  yield* Effect.promise(() => printScore(results, (test) => !test.browser_only))
}).pipe(Effect.scoped, NodeRuntime.runMain)
