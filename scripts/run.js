// Runs programs for the other scripts, side by side if they like.
import { execFile } from "node:child_process"
import { createRequire } from "node:module"
import { fileURLToPath } from "node:url"

/** The oldest compiler that users may have. */
export const TSC = createRequire(import.meta.url).resolve("typescript/bin/tsc")
/** The newest, which is about ten times as fast. */
export const FAST_TSC = fileURLToPath(new URL("../effect4/node_modules/typescript/bin/tsc", import.meta.url))

/** How the program ended, and what it printed. */
export const attempt = (command, args, options) =>
  new Promise((resolve) => {
    execFile(command, args, { maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) => {
      resolve({ failed: error !== null, stdout, stderr: error?.killed ? `${stderr}\nIt did not end in time` : stderr })
    }).stdin.end()
  })

/** What the program printed. If it fails, so does this, with all its output. */
export const run = async (command, args, options) => {
  const { failed, stdout, stderr } = await attempt(command, args, options)
  if (failed) throw new Error(`${command} ${args.join(" ")} failed in ${options?.cwd ?? "."}\n${stdout}${stderr}`)
  return stdout
}

export const runNode = (args, options) => run(process.execPath, args, options)
