import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { onTestFinished } from "vitest"
import { describeLog, openLog } from "../../src/internal/command/log/Log.js"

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

export const readFile = async (path, key?) => {
  const log = await openLog(path, { key })
  const keys = []
  for await (const batch of log.batches) keys.push(...batch)
  return { keys, skipped: log.skipped.count, said: describeLog(log) }
}
export const read = (content, key?) => readFile(logOf(content), key)

export const utf16le = (text) => Buffer.from(text, "utf16le")
const utf16be = (text) => utf16le(text).swap16()

export const SAVED_AS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a byte-order mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => utf16le(`\ufeff${text}`),
  "UTF-16BE": (text) => utf16be(`\ufeff${text}`),
  "UTF-16LE with no mark": utf16le,
  "UTF-16BE with no mark": utf16be,
  CRLF: (text) => Buffer.from(`${text}\n`.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "empty lines": (text) => Buffer.from(`\n${text.replaceAll("\n", "\n \n\n")}\n\n`)
}
