/** `npm run proxy:suite -- PATH`: scores the proxy on a checkout of http-tests/cache-tests. */
import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { startProxy } from "./proxy.js"
import { client, printScore, type Results, startOrigin, suite } from "./publicSuite.js"

const { PROJECT_ROOT } = process.env

const runTests = async (base: string, signal: AbortSignal): Promise<Results> => {
  const env = { npm_config_base: base, npm_config_id: "", npm_package_config_id: "", PROJECT_ROOT }
  const args = ["--import", new URL("withUndici.js", import.meta.url).href, client]
  return JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: suite, env, signal })).stdout)
}

Effect.gen(function* () {
  const base = yield* startProxy(yield* startOrigin, 0)
  const results = yield* Effect.promise((signal) => runTests(base, signal))
  yield* Effect.promise(() => printScore(results, (test) => !test.browser_only))
}).pipe(Effect.scoped, NodeRuntime.runMain)
