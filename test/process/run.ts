import { once } from "node:events"
import { onTestFinished } from "vitest"
import { forkOn, OWN_VERSION } from "../servers/support/versions.js"

/**
 * Runs a script of this folder in a process of its own until it exits, and gives the JSON that it printed. `under` is
 * a command line that ends by running its further arguments.
 */
export const runScript = async (script, input, under = []) => {
  const [execPath, ...execArgv] = [...under, process.execPath]
  const child = await forkOn(OWN_VERSION, `test/process/${script}.ts`, input, { execPath, execArgv, silent: true })
  onTestFinished(() => void child.kill())
  const output = { stdout: "", stderr: "" }
  for (const name of Object.keys(output)) child[name].on("data", (chunk) => (output[name] += chunk))
  const [code] = await once(child, "close")
  if (code !== 0) throw new Error(`${script} ended with ${code}: ${output.stderr}`)
  return JSON.parse(output.stdout)
}

/** Runs the shell's `command`, with `args` from `$1` on, and then the script. */
export const after = (command, ...args) => [
  "sh",
  "-c",
  `${command} && shift ${args.length} && exec "$@"`,
  "sh",
  ...args
]
