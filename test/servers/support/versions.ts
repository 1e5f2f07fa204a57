/** Processes on each version that may share a server. A script is bundled first, which makes it start ten times faster. */
import { fork } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { build } from "esbuild"
import { FIRST_RELEASE, RELEASES, releasedDirectory } from "../../../scripts/released.js"

const ROOT = process.env.PROJECT_ROOT ?? fileURLToPath(new URL("../../..", import.meta.url))

const RELEASE_OF = new Map(RELEASES.map((release) => [`${release.commit} on Effect ${release.major}`, release]))

/** It knows nothing of `inherit`, and does not retry an invalidation. */
export const FIRST_VERSION = `${FIRST_RELEASE} on Effect 3`
export const TODAYS_VERSIONS = ["Effect 3", "Effect 4"]
/** All are at hand in a run on Effect 4, which has brought its mirror of the source up to date. */
export const VERSIONS = [...TODAYS_VERSIONS, ...RELEASE_OF.keys()]
export const majorOf = (version) => Number(version.at(-1))
export const OWN_VERSION = `Effect ${process.env.EFFECT_MAJOR ?? 3}`

/** For the CommonJS packages in a bundle. */
const DEFINE_REQUIRE = `const require = (await import("node:module")).createRequire(import.meta.url)`

const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.ctimeMs

/** A bundle's first line is a comment with the files that went into it, and when each was last changed. */
const stampOf = (files) => `//${JSON.stringify(files.map((file) => [file, changedAt(file)]))}`

const isUpToDate = (path) => {
  const [stamp] = existsSync(path) ? readFileSync(path, "utf8").split("\n", 1) : [""]
  return stamp.startsWith("//[") && stamp === stampOf(JSON.parse(stamp.slice(2)).map(([file]) => file))
}

const bundle = async (version, script) => {
  const path = join(ROOT, ".cache/bundles", version, `${script}.mjs`)
  if (isUpToDate(path)) return path
  const home = majorOf(version) === 4 ? join(ROOT, "effect4/mirror") : ROOT
  const library = RELEASE_OF.has(version) ? releasedDirectory(RELEASE_OF.get(version)) : home
  const began = Date.now()
  const { outputFiles, metafile } = await build({
    entryPoints: [join(home, script)],
    tsconfig: join(library, "tsconfig.json"),
    absWorkingDir: library,
    metafile: true,
    bundle: true,
    platform: "node",
    format: "esm",
    banner: { js: `${DEFINE_REQUIRE};` },
    write: false,
    logLevel: "error"
  })
  if (!Object.keys(metafile.inputs).some((input) => /^(src|dist|dist\/v4)\/Store\.[jt]s$/.test(input))) {
    throw new Error(`${script} was not bundled with ${version}`)
  }
  // Another test file may be starting the same script.
  const draft = `${path}.${process.pid}`
  mkdirSync(dirname(path), { recursive: true })
  const inputs = Object.keys(metafile.inputs).map((input) => join(library, input))
  const stamp = inputs.some((file) => changedAt(file) >= began) ? "" : stampOf(inputs)
  writeFileSync(draft, `${stamp}\n${outputFiles[0].text}`)
  renameSync(draft, path)
  return path
}

const bundles = new Map()

/** Starts `script`, a path from the project's root, with `input` as JSON in its one argument. */
export const forkOn = async (version, script, input, options = {}) => {
  const name = `${version} ${script}`
  if (!bundles.has(name)) bundles.set(name, bundle(version, script))
  return fork(await bundles.get(name), [JSON.stringify(input)], { execArgv: [], ...options })
}
