// Uses FileStore on Bun, whose `node:fs` is its own, on both majors of Effect.
import { join } from "node:path"
import { installBinaries } from "./binaries.js"
import { HOMES, mirror } from "./mirror.js"
import { run } from "./run.js"

const VERSION = "1.4.4"

const bin = await installBinaries(`@oven/bun-${process.platform}-${process.arch.replace("arm64", "aarch64")}`, VERSION)
mirror()
for (const cwd of Object.values(HOMES)) {
  await run(join(bin, "bun"), ["--no-install", "test/bun/fileStore.js"], { cwd, timeout: 60_000 })
}
console.log(`FileStore runs on Bun ${VERSION}, on both majors of Effect`)
