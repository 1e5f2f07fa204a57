// Holds the source to its layout, as docs/architecture.md describes it. Imports of types count like any other.
import { readFileSync } from "node:fs"
import { posix } from "node:path"
import ts from "typescript"
import { filesIn, ROOT } from "./mirror.js"

const MAX_LOOSE_FILES = 3
const PUBLIC = "the public modules"

/** What each folder of src/internal may import, besides itself. */
const MAY_IMPORT = {
  data: [],
  runtime: ["data"],
  contract: ["runtime", "data"],
  engine: ["contract", "runtime", "data"],
  remote: ["contract", "runtime", "data"],
  stores: ["engine", "remote", "contract", "runtime", "data"],
  features: ["contract", "runtime", "data"],
  conformance: [PUBLIC, "runtime"],
  command: [PUBLIC, "runtime"]
}

const files = filesIn(ROOT, "src").filter((path) => path.endsWith(".ts"))
const problems = new Set()

const importsOf = new Map(
  files.map((path) => {
    const { importedFiles } = ts.preProcessFile(readFileSync(posix.join(ROOT, path), "utf8"))
    return [path, importedFiles.map(({ fileName }) => fileName)]
  })
)
const localImportsOf = (path) =>
  (importsOf.get(path) ?? [])
    .filter((module) => module.startsWith("."))
    .map((module) => posix.join(posix.dirname(path), module.replace(/\.js$/, ".ts")))

const folderOf = (path) => (path.startsWith("src/internal/") ? /^src\/internal\/([^/]+)\//.exec(path)?.[1] : PUBLIC)
const storeOf = (path) => /^src\/internal\/stores\/([^/]+)\//.exec(path)?.[1]

const checkLayer = (path) => {
  const folder = folderOf(path)
  if (path.includes(".v4.") && folder !== "runtime") problems.add(`${path}: only runtime/ may differ between majors`)
  if (folder === PUBLIC || folder === undefined) return
  if (!(folder in MAY_IMPORT)) return problems.add(`src/internal/${folder} is not one of the layers`)
  if (folder === "data" && importsOf.get(path).some((module) => /^(effect$|effect\/|@effect\/)/.test(module))) {
    problems.add(`${path}: data/ may import nothing from Effect`)
  }
  for (const target of localImportsOf(path)) {
    if (![folder, undefined, ...MAY_IMPORT[folder]].includes(folderOf(target))) {
      problems.add(`${path} imports ${target}, but ${folder}/ may not import from ${folderOf(target)}`)
    } else if (storeOf(target) !== undefined && storeOf(target) !== storeOf(path)) {
      problems.add(`${path} imports ${target}, but what stores share belongs outside their folders`)
    }
  }
}

const checkCircles = (sourceFor) => {
  const cleared = new Set()
  const visit = (path, trail) => {
    if (trail.includes(path)) problems.add(`A circle: ${[...trail.slice(trail.indexOf(path)), path].join(" -> ")}`)
    else if (!cleared.has(path)) {
      for (const target of localImportsOf(path)) visit(sourceFor(target), [...trail, path])
      cleared.add(path)
    }
  }
  for (const path of files) visit(sourceFor(path), [])
}

files.forEach(checkLayer)
checkCircles((path) => path.replace(".v4.", "."))
checkCircles((path) => [path.replace(/\.ts$/, ".v4.ts"), path].find((source) => importsOf.has(source)) ?? path)
const loose = files.filter((path) => folderOf(path) === undefined)
if (loose.length > MAX_LOOSE_FILES) problems.add(`Over ${MAX_LOOSE_FILES} files are in no layer: ${loose.join(", ")}`)

if (problems.size > 0) {
  console.error([...problems].join("\n"))
  process.exitCode = 1
} else {
  console.log(`${files.length} source files keep to their layers, with no import circle`)
}
