import { readFileSync } from "node:fs"

/** What format 1 stored, by the name of its file. */
export const fixture = (name) =>
  JSON.parse(readFileSync(new URL(`../fixtures/format-1/${name}.json`, import.meta.url), "utf8"))
