// Installs another JavaScript runtime from the npm package that holds its binary, into .cache.
import { join } from "node:path"
import { ROOT } from "./mirror.js"
import { run } from "./run.js"

/** The package's `bin` folder. */
export const installBinaries = async (name, version) => {
  const prefix = join(ROOT, ".cache/runtimes", `${name}-${version}`)
  await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", "--prefix", prefix, `${name}@${version}`])
  return join(prefix, "node_modules", name, "bin")
}
