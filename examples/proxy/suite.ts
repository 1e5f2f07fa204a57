/** `npm run proxy:suite -- PATH`: scores the proxy on a checkout of http-tests/cache-tests, all on loopback. */
import { execFile, spawn } from "node:child_process"
import { existsSync, mkdtempSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { createInterface } from "node:readline"
import { fileURLToPath, pathToFileURL } from "node:url"
import { promisify } from "node:util"
import { NodeRuntime } from "@effect/platform-node"
import { Effect } from "effect"
import { startProxy } from "./proxy.js"

interface Group {
  readonly tests: ReadonlyArray<{ readonly id: string; readonly kind?: string; readonly browser_only?: boolean }>
}
/** For each test, `true` or the kind and text of its failure. */
type Results = Record<string, true | readonly [string, string]>

const refuse = (message: string): never => {
  console.error(message)
  process.exit(2)
}

const suite = resolve(process.env.INIT_CWD ?? ".", process.argv[2] ?? refuse("Usage: npm run proxy:suite -- PATH"))
const client = join(suite, "test-engine/cli.mjs")
if (!existsSync(client)) refuse(`${client} does not exist. Name a checkout of github.com/http-tests/cache-tests.`)
try {
  createRequire(client).resolve("undici")
} catch {
  refuse(`The suite needs undici. Run "npm install undici@7" in ${suite}.`)
}

const startOrigin = Effect.gen(function* () {
  const scratch = mkdtempSync(join(tmpdir(), "cache-tests-"))
  const preload = fileURLToPath(new URL("onLoopback.cjs", import.meta.url))
  const env = { npm_config_protocol: "http", npm_config_port: "0", npm_config_pidfile: join(scratch, "pid") }
  const origin = spawn(process.execPath, ["--require", preload, "test-engine/server/server.mjs"], {
    cwd: suite,
    env,
    stdio: ["ignore", "pipe", "inherit"]
  })
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      origin.kill()
      rmSync(scratch, { recursive: true, force: true })
    })
  )
  return yield* Effect.promise(async () => {
    for await (const line of createInterface(origin.stdout)) {
      if (line.startsWith("Listening on ")) return new URL(line.slice("Listening on ".length))
    }
    throw new Error("the suite's origin server did not start")
  }).pipe(Effect.tap(() => Effect.sync(() => origin.stdout.resume())))
})

const runTests = async (base: string, signal: AbortSignal): Promise<Results> => {
  const env = { npm_config_base: base, npm_config_id: "", npm_package_config_id: "" }
  return JSON.parse((await promisify(execFile)(process.execPath, [client], { cwd: suite, env, signal })).stdout)
}

/** By the suite's own judgement, in which a test fails with any that it depends on. */
const printScore = async (results: Results): Promise<void> => {
  const load = (path: string) => import(pathToFileURL(join(suite, path)).href)
  const groups: ReadonlyArray<Group> = (await load("tests/index.mjs")).default
  const { determineTestResult, resultTypes } = await load("test-engine/lib/results.mjs")
  const all = groups.flatMap(({ tests }) => tests).filter((test) => !test.browser_only)
  for (const kind of ["required", "optimal"]) {
    const ids = all.filter((test) => (test.kind ?? "required") === kind).map(({ id }) => id)
    const failed = ids.filter((id) => determineTestResult(groups, id, results) !== resultTypes.pass)
    console.log(`${kind}: ${ids.length - failed.length} of ${ids.length}`)
    for (const id of failed) {
      const result = results[id]
      console.log(`  ${id}: ${result === true ? "depends on a test that fails" : result?.[1]}`)
    }
  }
}

Effect.gen(function* () {
  const base = yield* startProxy(yield* startOrigin, 0)
  const results = yield* Effect.promise((signal) => runTests(base, signal))
  yield* Effect.promise(() => printScore(results))
}).pipe(Effect.scoped, NodeRuntime.runMain)
