/** The storefront as its users run it: the real command, in a process of its own. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { expect, onTestFinished } from "vitest"

const ROOT = fileURLToPath(new URL("../..", import.meta.url))
const SETTINGS = ["STORE", "PORT", "REDIS_URL", "MEMCACHED_SERVERS", "CACHE_DIRECTORY", "INIT_CWD"]

export const scratchDirectory = () => {
  const directory = mkdtempSync(join(tmpdir(), "storefront-"))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

const launch = (program, args, { env = {}, cwd = ROOT, input = "" }) => {
  const inherited = Object.entries(process.env).filter(([name]) => !SETTINGS.includes(name))
  const child = spawn(program, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } })
  onTestFinished(() => void child.kill("SIGKILL"))
  const output = { stdout: "", stderr: "" }
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text))
  child.stdin.end(input)
  return { child, output, ended: once(child, "close").then(([code]) => ({ code, ...output })) }
}

/** What `npm start` runs, without the time that npm takes. */
const launchMain = (args, options) =>
  launch(process.execPath, ["--import", "tsx", "examples/storefront/main.ts", ...args], options)

export const run = (args, options = {}) => launchMain(args, options).ended

export const npmStart = (args, options) =>
  launch("npm", ["--prefix", ROOT, "--silent", "--ignore-scripts", "start", "--", ...args], options).ended

/** Resolves to the URL, which is on a line of its own. */
export const serve = (args, env = {}) =>
  new Promise<string>((resolve, reject) => {
    const { child, output, ended } = launchMain(["--serve", ...args], { env: { PORT: "0", ...env } })
    child.stdout.on("data", () => {
      const url = output.stdout.match(/^http:\/\/127\.0\.0\.1:\d+(?=\n)/m)
      if (url) resolve(url[0])
    })
    ended.then(({ stderr }) => reject(new Error(`the shop exited: ${stderr}`)))
  })

export const rowsOf = (text) => text.split("\n").map((line) => line.split(/ {3,}/))

export const expectTrueTour = ({ code, stdout, stderr }) => {
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  const rows = rowsOf(stdout).filter(([, time]) => time?.endsWith(" ms"))
  expect(rows.map(([what, , renders, price]) => [what, renders, price])).toEqual([
    ["Home page, fragments warmed at start", "0", "$49.00"],
    ["Home page, cold", "7", "$49.00"],
    ["Home page, warm", "0", "$49.00"],
    ["100 simultaneous requests for a cold product", "1", "$49.00"],
    ["Home page, before a price change", "0", "$49.00"],
    ["Home page, after its tag is invalidated", "1", "$50.00"]
  ])
  const [, [, cold], [, warm]] = rows
  expect(stdout).toContain(`The cold page took ${cold}, and the warm page took ${warm}.`)
}

export const expectOneLineError = ({ code, stdout, stderr }, message) => {
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" })
  expect(stderr).toMatch(/^storefront: .*\n$/)
  expect(stderr).toMatch(message)
}
