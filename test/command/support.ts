import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { onTestFinished } from "vitest"

export const scratchDirectory = () => {
  const directory = mkdtempSync(join(tmpdir(), "replay-"))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

export const logOf = (content) => {
  const path = join(scratchDirectory(), "log")
  writeFileSync(path, content)
  return path
}
