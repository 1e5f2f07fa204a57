// Compiles every example against the built package, and runs it. Those that need a server get a real one.
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { tsImport } from "tsx/esm/api"
import { allExamples } from "./examples.js"
import { requirePrograms } from "./system-packages.js"

const DIRECTORY = resolve(".cache/docs")
const TIMEOUT_MILLIS = 120_000

for (const page of [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`)
]) {
  for (const [, link] of readFileSync(page, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
    if (!existsSync(join(dirname(page), link))) throw new Error(`${page} links to ${link}, which does not exist`)
  }
}

const isTest = (code) => /@effect\/vitest|\/Conformance"/.test(code)
const examples = allExamples().map(({ name, code }) => ({ code, file: isTest(code) ? `${name}.test` : name }))
rmSync(DIRECTORY, { recursive: true, force: true })
mkdirSync(DIRECTORY, { recursive: true })
for (const { file, code } of examples) writeFileSync(`${DIRECTORY}/${file}.ts`, code)
const compilerOptions = { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, types: ["node"] }
writeFileSync(`${DIRECTORY}/tsconfig.json`, JSON.stringify({ compilerOptions }))
writeFileSync(`${DIRECTORY}/vitest.config.js`, 'export default { test: { include: ["*.test.js"] } }')

requirePrograms("redis-server", "memcached")
const { startMemcached, startRedis } = await tsImport("../test/servers/support/processes.ts", import.meta.url)
const [redis, memcached] = await Promise.all([startRedis(), startMemcached()])
const env = { ...process.env, REDIS_URL: redis.url, MEMCACHED_SERVERS: memcached.address }
const node = (args, stdio) =>
  execFileSync(process.execPath, args, { cwd: DIRECTORY, env, stdio, timeout: TIMEOUT_MILLIS })
try {
  node([resolve("node_modules/typescript/bin/tsc")], "inherit")
  for (const { file, code } of examples.filter(({ code }) => !isTest(code))) {
    const output = String(node([`${file}.js`], "pipe"))
    for (const [, promised] of code.matchAll(/\/\/ prints (.*)/g)) {
      if (!output.split("\n").includes(promised)) throw new Error(`${file} did not print ${promised}, but:\n${output}`)
    }
  }
  node([resolve("node_modules/vitest/vitest.mjs"), "run"], "inherit")
  console.log(`${examples.length} examples compile and run`)
} finally {
  await Promise.all([redis.stop(), memcached.stop()])
}
