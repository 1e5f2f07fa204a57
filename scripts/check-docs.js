// Compiles every example against the built package, and runs it on the major of Effect that it imports. Those that
// need a server get a real one, and blocks of SQL run too. `node scripts/check-docs.js docs/http.md` checks one page.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { tsImport } from "tsx/esm/api"
import { sqlBlocksIn, startDatabases } from "./docs-database.js"
import { allPages, examplesIn } from "./examples.js"
import { HOMES, ROOT } from "./mirror.js"
import { attempt, TSC } from "./run.js"
import { requirePrograms } from "./system-packages.js"

const TIMEOUT_MILLIS = 120_000
const VITEST = { 3: "node_modules/vitest/vitest.mjs", 4: "effect4/node_modules/vitest/vitest.mjs" }
const compilerOptions = { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, types: ["node"] }

const pages = process.argv.length > 2 ? process.argv.slice(2) : allPages()
const problems = []

const anchorsIn = (page) =>
  [...readFileSync(page, "utf8").matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-")
  )

const checkLinks = (page) => {
  const prose = readFileSync(page, "utf8").replace(/^```.*?^```$/gms, "")
  for (const [, path, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
    const target = path === "" ? page : join(dirname(page), path)
    if (!existsSync(target)) problems.push(`${page} links to ${path}, which does not exist`)
    else if (anchor !== undefined && target.endsWith(".md") && !anchorsIn(target).includes(anchor)) {
      problems.push(`${page} links to ${path}#${anchor}, and there is no such heading`)
    }
  }
}

const isTest = ({ code }) => /@effect\/vitest|\/Conformance"/.test(code)

requirePrograms("redis-server", "memcached")
const { startMemcached, startRedis } = await tsImport("../test/servers/support/processes.ts", import.meta.url)

const databases = await startDatabases()

/** An example that only exports a query would pass without ever sending it. */
const checkQueriesRun = (examples) => {
  for (const { name, code } of examples.filter((example) => /\bsql(<.*>)?`/.test(example.code) && !isTest(example))) {
    const isRun = code.includes("// prints") || examples.some((other) => other.code.includes(`"./${name}.js"`))
    if (!isRun) problems.push(`${name} has SQL, but neither says what it prints nor is imported by another example`)
  }
}

const checkSqlBlocks = async (page) => {
  for (const block of sqlBlocksIn(page)) {
    await databases.run(block).catch(({ message }) => problems.push(`In ${page}, ${block.trim()} failed: ${message}`))
  }
}

const checkExamples = async (major, examples) => {
  if (examples.length === 0) return
  const cwd = join(HOMES[major], ".cache/docs")
  rmSync(cwd, { recursive: true, force: true })
  mkdirSync(cwd, { recursive: true })
  for (const example of examples) {
    const file = `${example.name}${isTest(example) ? ".test" : ""}.ts`
    if (existsSync(join(cwd, file))) problems.push(`Two examples on Effect ${major} are named ${file}`)
    writeFileSync(join(cwd, file), example.code)
  }
  writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions }))
  writeFileSync(join(cwd, "vitest.config.js"), 'export default { test: { include: ["*.test.js"] } }')

  const [redis, memcached] = await Promise.all([startRedis(), startMemcached()])
  const env = { ...process.env, REDIS_URL: redis.url, MEMCACHED_SERVERS: memcached.address }
  const node = async (what, args, promisedLines = []) => {
    const { failed, stdout, stderr } = await attempt(process.execPath, args, { cwd, env, timeout: TIMEOUT_MILLIS })
    const missing = promisedLines.find((line) => !stdout.split("\n").includes(line))
    if (failed) problems.push(`On Effect ${major}, ${what} failed:\n${stdout}${stderr}`)
    else if (missing !== undefined) problems.push(`${what} did not print ${missing}, but:\n${stdout}`)
  }
  try {
    await node("compiling", [TSC])
    for (const { name, code } of examples.filter((example) => !isTest(example))) {
      const promisedLines = [...code.matchAll(/\/\/ prints (.*)/g)].map(([, line]) => line)
      if (/DATABASE_URL|from "\.\//.test(code)) env.DATABASE_URL = await databases.freshUrl()
      await node(name, [`${name}.js`], promisedLines)
    }
    if (examples.some(isTest)) await node("testing", [join(ROOT, VITEST[major]), "run"])
  } finally {
    await Promise.all([redis.stop(), memcached.stop()])
  }
}

pages.filter((page) => page.endsWith(".md")).forEach(checkLinks)
const examples = pages.flatMap(examplesIn)
const on = (major) => examples.filter((example) => example.major === major)
checkQueriesRun(examples)
await Promise.all([...[3, 4].map((major) => checkExamples(major, on(major))), ...pages.map(checkSqlBlocks)]).finally(
  databases.stop
)

if (problems.length > 0) {
  console.error(problems.join("\n\n"))
  process.exitCode = 1
} else {
  console.log(`${on(4).length} examples compile and run on Effect 4, and ${on(3).length} on Effect 3`)
}
