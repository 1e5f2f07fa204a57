// Copies the project into effect4/mirror, where `effect` resolves to Effect 4. A file named `x.v4.ts` takes the place of
// `x.ts` there, and one named `x.v3.ts` is left out. The Effect 4 build, tests and benchmarks all run in that copy.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { fileURLToPath } from "node:url"

export const ROOT = fileURLToPath(new URL("..", import.meta.url))
export const MIRROR = join(ROOT, "effect4/mirror")
/** Where the project's files are for each major. */
export const HOMES = { 3: ROOT, 4: MIRROR }

const FOLDERS = ["src", "test", "examples", "bench", "soak"]
const FILES = [
  "tsconfig.json",
  "tsconfig.build.json",
  "vitest.config.ts",
  "scripts/system-packages.js",
  "scripts/released.js"
]
const EFFECT_3_ONLY = /\.v3\.|^(examples\/storefront|test\/storefront|test\/released)\//

export const filesIn = (base, folder) =>
  existsSync(join(base, folder))
    ? readdirSync(join(base, folder), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => relative(base, join(entry.parentPath, entry.name)).replaceAll("\\", "/"))
    : []

/** In the mirror the package's name, with or without `/v4`, means the Effect 4 build. */
const manifest = () => {
  const { name, type, sideEffects, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"))
  const targets = Object.entries(exports).map(([path, target]) => [
    path,
    JSON.parse(JSON.stringify(target).replaceAll("./dist/v4/", "./dist/"))
  ])
  return JSON.stringify({ name, type, sideEffects, private: true, exports: Object.fromEntries(targets) }, null, 2)
}

/** Brings the mirror up to date. Unchanged files are left alone, so that a run which is using them is not disturbed. */
export const mirror = () => {
  const paths = [...FILES, ...FOLDERS.flatMap((folder) => filesIn(ROOT, folder))].filter((p) => !EFFECT_3_ONLY.test(p))
  const wanted = new Map([["package.json", Buffer.from(manifest())]])
  for (const isV4 of [false, true]) {
    for (const path of paths.filter((path) => path.includes(".v4.") === isV4)) {
      wanted.set(path.replace(".v4.", "."), readFileSync(join(ROOT, path)))
    }
  }
  for (const path of FOLDERS.flatMap((folder) => filesIn(MIRROR, folder))) {
    if (!wanted.has(path)) rmSync(join(MIRROR, path))
  }
  for (const [path, content] of wanted) {
    const target = join(MIRROR, path)
    if (existsSync(target) && readFileSync(target).equals(content)) continue
    mkdirSync(dirname(target), { recursive: true })
    writeFileSync(target, content)
  }
}
