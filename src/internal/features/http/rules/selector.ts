/** Selectors: equal for requests that agree on some headers. They are digests, so that no credential reaches a store. */
import { sha256Hex } from "../../../data/sha256.js"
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

export const selectorOf = (names: ReadonlyArray<string>, headers: Fields): string =>
  sha256Hex(JSON.stringify(names.map((name) => normalized(name, headers[name]))))

/** In a tree of header names and values, which is searched without building a string. */
interface Node {
  selector: string | undefined
  next: Map<string | undefined, Node> | undefined
}

/** A digest costs several times as much as the rest of a hit, and most requests repeat a few values. */
export class Selectors {
  private recent: Node = { selector: undefined, next: undefined }
  private size = 0

  /** There is at least one name. */
  of(names: ReadonlyArray<string>, headers: Fields): string {
    if (this.size > MAX_REMEMBERED) {
      this.recent = { selector: undefined, next: undefined }
      this.size = 0
    }
    let node = this.recent
    for (const name of names) {
      const value = headers[name]
      if (value !== undefined && value.length > MAX_REMEMBERED_LENGTH) return selectorOf(names, headers)
      node = this.child(this.child(node, name), value)
    }
    node.selector ??= selectorOf(names, headers)
    return node.selector
  }

  private child(node: Node, text: string | undefined): Node {
    node.next ??= new Map()
    let child = node.next.get(text)
    if (child === undefined) {
      child = { selector: undefined, next: undefined }
      node.next.set(text, child)
      this.size++
    }
    return child
  }
}
