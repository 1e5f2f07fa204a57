// Makes a build fail on the other major of Effect with a message that names the right entry.
//
// Node links every import before it runs any code, so a missing module or export would be reported before a check could
// run. Each import from Effect is therefore rewritten to one that links on both majors, and the check comes first:
//
// - A named import becomes a member of its module's namespace, which bundlers still shake.
// - A module that the other major lacks is reached through the `effect` barrel.
// - A module that is not in the barrel, such as the HTTP ones, cannot be made to link. It is imported from a file whose
//   path is the advice, since Node's error quotes that path.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join, relative } from "node:path"
import { ROOT } from "./mirror.js"

const ADVICE = {
  3: "needs-effect-3-and-its-platform/on-effect-4-import/effect-cache-store/v4",
  4: "needs-effect-4/on-effect-3-import/effect-cache-store/without-v4"
}
const FROM_EFFECT = /^(import|export) (.*) from "(effect|effect\/.*|@effect\/.*)";$/gm

const resolvers = [ROOT, join(ROOT, "effect4")].map((home) => createRequire(join(home, "package.json")))

const isOnBothMajors = (module) => {
  // The workspace would find it among Effect 3's packages.
  if (module.startsWith("@effect/platform")) return false
  try {
    for (const { resolve } of resolvers) resolve(module)
    return true
  } catch {
    return false
  }
}

const specifier = (from, to) => `./${relative(dirname(from), to).replaceAll("\\", "/")}`.replace("./../", "../")

const guardImports = (dist, major, file) => {
  const importAs = (name, module) => {
    if (isOnBothMajors(module)) return `import * as ${name} from "${module}";`
    const [, inBarrel] = /^effect\/([A-Z]\w*)$/.exec(module) ?? []
    if (inBarrel) return `import * as ${name}$effect from "effect"; const ${name} = ${name}$effect.${inBarrel};`
    const shim = join(dist, ADVICE[major], `${module.replace("@", "").replaceAll("/", "-")}.js`)
    mkdirSync(dirname(shim), { recursive: true })
    writeFileSync(shim, `export * from "${module}";\n`)
    return `import * as ${name} from "${specifier(file, shim)}";`
  }
  let count = 0
  return readFileSync(file, "utf8").replace(FROM_EFFECT, (statement, keyword, clause, module) => {
    if (keyword === "import" && clause.startsWith("* as ")) return importAs(clause.slice("* as ".length), module)
    const namespace = `module$${++count}`
    if (clause.startsWith("* as ")) return `${importAs(namespace, module)} export { ${namespace}${clause.slice(1)} };`
    if (!clause.startsWith("{")) throw new Error(`${file}: name what is taken from Effect in: ${statement}`)
    const members = [...clause.matchAll(/([\w$]+)(?: as ([\w$]+))?/g)].map(([, name, alias = name]) =>
      keyword === "import"
        ? `const ${alias} = ${namespace}.${name};`
        : `const ${alias}$ = ${namespace}.${name}; export { ${alias}$ as ${alias} };`
    )
    return members.length === 0 ? "" : [importAs(namespace, module), ...members].join(" ")
  })
}

export const guardEntries = (dist, major) => {
  for (const name of readdirSync(dist, { recursive: true }).filter((name) => name.endsWith(".js"))) {
    const file = join(dist, name)
    const check = `import "${specifier(file, join(dist, "internal/runtime/checkMajor.js"))}";\n`
    writeFileSync(file, (name.startsWith("internal") ? "" : check) + guardImports(dist, major, file))
  }
}
