// Finds the TypeScript examples of the README, the docs and the doc comments.
import { readdirSync, readFileSync } from "node:fs"

/** The root entry for each major of Effect. */
export const ENTRIES = { 3: "effect-cache-store", 4: "effect-cache-store/v4" }

const filesIn = (directory, ending) =>
  readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${directory}/${name}`)

export const examplesIn = (path) => {
  const text = readFileSync(path, "utf8")
  const prose = path.endsWith(".ts") ? text.replace(/^ \* ?/gm, "") : text
  return [...prose.matchAll(/^```ts\n(.*?)^```$/gms)].map(([, code], index) => ({
    // A block that begins with "// Products.ts" gets that name, so that others can import it.
    name: /^\/\/ (\w+)(\.test)?\.ts\n/.exec(code)?.[1] ?? `${path.replace(/\W/g, "-")}-${index + 1}`,
    major: majorOf(code),
    code
  }))
}

/** Effect 4, unless it imports what only Effect 3 can use. */
const majorOf = (code) => (/from "(effect-cache-store(?!\/v4)(\/.*)?|@effect\/platform(\/.*)?)"/.test(code) ? 3 : 4)

export const allPages = () => ["README.md", ...filesIn("docs", ".md"), ...filesIn("src", ".ts")]
