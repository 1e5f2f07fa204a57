/** Runs a checkout of http-tests/cache-tests, which the program's first argument names, all on loopback. */
import { spawn } from "node:child_process"
import { existsSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { createInterface } from "node:readline"
import { fileURLToPath, pathToFileURL } from "node:url"
import { Effect } from "effect"

interface Test {
  readonly id: string
  readonly kind?: string
  readonly browser_only?: boolean
  readonly browser_skip?: boolean
  readonly cdn_only?: boolean
}
interface Group {
  readonly tests: ReadonlyArray<Test>
}
/** For each test, `true` or the kind and text of its failure. */
export type Results = Record<string, true | readonly [string, string]>

const refuse = (message: string): never => {
  console.error(message)
  process.exit(2)
}

export const suite = resolve(
  process.env.INIT_CWD ?? ".",
  process.argv[2] ?? refuse("Name a checkout of github.com/http-tests/cache-tests.")
)
export const client = join(suite, "test-engine/cli.mjs")
if (!existsSync(client)) refuse(`${client} does not exist. Name a checkout of github.com/http-tests/cache-tests.`)

export const load = (path: string) => import(pathToFileURL(join(suite, path)).href)

export const startOrigin = Effect.gen(function* () {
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

/** By the suite's own judgement, in which a test fails with any that it depends on. */
export const printScore = async (results: Results, counts: (test: Test) => boolean): Promise<void> => {
  const groups: ReadonlyArray<Group> = (await load("tests/index.mjs")).default
  const { determineTestResult, resultTypes } = await load("test-engine/lib/results.mjs")
  const all = groups.flatMap(({ tests }) => tests).filter(counts)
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
