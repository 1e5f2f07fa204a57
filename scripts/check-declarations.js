// Checks the built declarations that the entries of each major reach: they compile, import only what a user can have
// installed, and have no `any`. Users compile with `skipLibCheck`, where a broken declaration silently becomes `any`.
import { readFileSync } from "node:fs"
import { join, relative } from "node:path"
import ts from "typescript"
import { HOMES, ROOT } from "./mirror.js"

/** Neither gives a user a value of type `any`: one is in Effect's base class of errors, and one accepts every schema. */
const HARMLESS_ANY = /extends Record<string, any>|Schema\.Schema<V, any>/

const { exports, dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"))
const packages = Object.keys({ ...dependencies, ...peerDependencies })
const entries = Object.values(exports).flatMap(({ types }) => (types && !types.includes("/v4/") ? [types] : []))
const options = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.NodeNext, strict: true, types: [] }
const problems = []

for (const [major, home] of Object.entries(HOMES)) {
  const program = ts.createProgram(
    entries.map((entry) => join(home, entry)),
    options
  )
  const ours = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(join(home, "dist")))
  if (ours.length < entries.length) throw new Error("The package is not built. Run npm run build")
  for (const file of ours) {
    const report = (problem) => problems.push(`Effect ${major}, ${relative(home, file.fileName)}: ${problem}`)
    for (const { messageText } of program.getSemanticDiagnostics(file)) {
      report(ts.flattenDiagnosticMessageText(messageText, "\n"))
    }
    for (const { fileName: module } of ts.preProcessFile(file.text).importedFiles) {
      const isOwn = module.startsWith(".") && !/node_modules|effect4/.test(module)
      const isDeclared = packages.some((name) => `${module}/`.startsWith(`${name}/`))
      if (!isOwn && (!isDeclared || (major === "4" && module.startsWith("@effect/platform")))) {
        report(`imports ${module}`)
      }
    }
    const findAny = (node) => {
      if (node.kind !== ts.SyntaxKind.AnyKeyword) return ts.forEachChild(node, findAny)
      const line = file.text.split("\n")[file.getLineAndCharacterOfPosition(node.getStart(file)).line]
      if (!HARMLESS_ANY.test(line)) report(`any in ${line.trim()}`)
    }
    findAny(file)
  }
}

if (problems.length > 0) {
  console.error(problems.join("\n"))
  process.exitCode = 1
} else {
  console.log(`The declarations of ${entries.length} entries compile on both majors, with no any`)
}
