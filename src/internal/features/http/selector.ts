/** Selectors: equal for requests that agree on some headers. They are digests, so that no credential reaches a store. */
import { sha256Hex } from "../../data/sha256.js"
import type { Fields } from "./fields.js"

/** Lists in which neither case nor the space around a separator has a meaning. */
const PLAIN_LISTS = new Set(["accept-encoding", "accept-language"])
const MAX_REMEMBERED = 1024
const MAX_REMEMBERED_LENGTH = 512

const normalized = (name: string, value: string | undefined): string | undefined =>
  value !== undefined && PLAIN_LISTS.has(name)
    ? value
        .toLowerCase()
        .split(",")
        .map((member) => member.trim())
        .join()
    : value

/** A digest costs several times as much as the rest of a hit, and most requests repeat a few values. */
export class Selectors {
  private readonly recent = new Map<string, string>()

  of(names: ReadonlyArray<string>, headers: Fields): string {
    if (names.length === 0) return ""
    let text = ""
    for (const name of names) text += headers[name] === undefined ? `${name}\n` : `${name}:${headers[name]}\n`
    let selector = this.recent.get(text)
    if (selector === undefined) {
      selector = sha256Hex(JSON.stringify(names.map((name) => normalized(name, headers[name]))))
      if (this.recent.size >= MAX_REMEMBERED) this.recent.clear()
      if (text.length <= MAX_REMEMBERED_LENGTH) this.recent.set(text, selector)
    }
    return selector
  }
}
