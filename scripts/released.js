// The released versions of the package, for tests that run them beside today's.
//
// Each one's build, with its declarations, is kept in test/released/packages, so that a clone needs no history.
// `node scripts/released.js COMMIT` packs a release from its commit.
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"

export const FIRST_RELEASE = "4a82f67"
/** Each release, once for each major of Effect that it runs on. */
export const RELEASES = [
  { commit: FIRST_RELEASE, major: 3 },
  { commit: "bf01516", major: 3 },
  { commit: "bf01516", major: 4 }
]

const ROOT = process.env.PROJECT_ROOT ?? fileURLToPath(new URL("..", import.meta.url))
const tarballOf = (commit) => join(ROOT, "test/released/packages", `${commit}.tar.gz`)

const inScratch = (parent, use) => {
  mkdirSync(parent, { recursive: true })
  const scratch = mkdtempSync(join(parent, "draft-"))
  try {
    use(scratch)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

/** The folder of a released package, with its `dist`. In it, `effect` resolves to the release's `major`. */
export const releasedDirectory = ({ commit, major } = RELEASES[0]) => {
  const directory = join(ROOT, major === 4 ? "effect4" : "", ".cache/releases", commit)
  if (existsSync(directory)) return directory
  inScratch(dirname(directory), (scratch) => {
    execFileSync("tar", ["-xzf", tarballOf(commit), "-C", scratch])
    const dist = major === 4 ? "./dist/v4" : "./dist"
    const paths = { "effect-cache-store": [`${dist}/index.js`], "effect-cache-store/*": [`${dist}/*.js`] }
    writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify({ compilerOptions: { paths } }))
    try {
      renameSync(scratch, directory)
    } catch (error) {
      // Another process may have unpacked it meanwhile.
      if (!existsSync(directory)) throw error
    }
  })
  return directory
}

/**
 * Options for `fork` and `spawn` under which a script's imports of `effect-cache-store` get a release on Effect 3.
 * The script may be TypeScript. Its path is taken from the project's root, also in a test on Effect 4.
 */
export const onReleased = (commit = FIRST_RELEASE) => ({
  cwd: ROOT,
  execArgv: ["--import", "tsx"],
  env: {
    ...process.env,
    EFFECT_MAJOR: "3",
    TSX_TSCONFIG_PATH: join(releasedDirectory({ commit, major: 3 }), "tsconfig.json")
  }
})

const pack = (commit) =>
  inScratch(join(ROOT, ".cache"), (scratch) => {
    const run = (command, args, cwd = scratch) => execFileSync(command, args, { cwd, stdio: "inherit" })
    try {
      run("git", ["archive", "--output", join(scratch, "source.tar"), commit], ROOT)
    } catch (cause) {
      throw new Error(`This clone lacks the commit ${commit}. Fetch it: git fetch --unshallow`, { cause })
    }
    run("tar", ["-xf", "source.tar"])
    run("npm", ["ci", "--ignore-scripts"])
    run("npm", ["run", "build"])
    run("tar", ["-czf", tarballOf(commit), "package.json", "dist"])
  })

if (process.argv[1] === fileURLToPath(import.meta.url)) pack(process.argv[2])
