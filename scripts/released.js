// The released version of the package, for tests that run it beside today's.
//
// Its tarball is kept in test/released, so that a clone needs no history. `node scripts/released.js --pack` makes that
// tarball again from the released commit.
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

const COMMIT = "4a82f67"
const ROOT = process.env.PROJECT_ROOT ?? fileURLToPath(new URL("..", import.meta.url))
const TARBALL = join(ROOT, "test/released/package.tar.gz")
const DIRECTORY = join(ROOT, ".cache/released")

const inScratch = (use) => {
  mkdirSync(join(ROOT, ".cache"), { recursive: true })
  const scratch = mkdtempSync(join(ROOT, ".cache/released-"))
  try {
    use(scratch)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

/** The folder of the released package, with its `dist`. In it, `effect` resolves to Effect 3. */
export const releasedDirectory = () => {
  if (existsSync(DIRECTORY)) return DIRECTORY
  inScratch((scratch) => {
    execFileSync("tar", ["-xzf", TARBALL, "-C", scratch])
    const paths = { "effect-cache-store": ["./dist/index.js"], "effect-cache-store/*": ["./dist/*.js"] }
    writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify({ compilerOptions: { paths } }))
    try {
      renameSync(scratch, DIRECTORY)
    } catch (error) {
      // Another process may have unpacked it meanwhile.
      if (!existsSync(DIRECTORY)) throw error
    }
  })
  return DIRECTORY
}

/**
 * Options for `fork` and `spawn` under which a script's imports of `effect-cache-store` get the released version.
 * The script may be TypeScript. Its path is taken from the project's root, also in a test on Effect 4.
 */
export const onReleased = (env = process.env) => ({
  cwd: ROOT,
  execArgv: ["--import", "tsx"],
  env: { ...env, EFFECT_MAJOR: "3", TSX_TSCONFIG_PATH: join(releasedDirectory(), "tsconfig.json") }
})

const pack = () =>
  inScratch((scratch) => {
    const run = (command, args, options) => execFileSync(command, args, { cwd: scratch, ...options })
    try {
      run("git", ["archive", "--output", join(scratch, "source.tar"), COMMIT], { cwd: ROOT })
    } catch (cause) {
      throw new Error(`This clone lacks the released commit, ${COMMIT}. Fetch it: git fetch --unshallow`, { cause })
    }
    run("tar", ["-xf", "source.tar"])
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc")
    run(process.execPath, [tsc, "-p", "tsconfig.build.json", "--noCheck"], { stdio: "inherit" })
    run("tar", ["-czf", TARBALL, "package.json", "dist"])
    rmSync(DIRECTORY, { recursive: true, force: true })
  })

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  if (process.argv[2] === "--pack") pack()
  console.log(releasedDirectory())
}
