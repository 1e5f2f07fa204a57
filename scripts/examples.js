// Finds the TypeScript examples of the README, the docs and the doc comments.
import { readdirSync, readFileSync } from "node:fs"

const filesIn = (directory, ending) =>
  readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${directory}/${name}`)

export const examplesIn = (path) => {
  const text = readFileSync(path, "utf8")
  const prose = path.endsWith(".ts") ? text.replace(/^ \* ?/gm, "") : text
  return [...prose.matchAll(/^```ts\n(.*?)^```$/gms)].map(([, code]) => code)
}

export const allExamples = () =>
  ["README.md", ...filesIn("docs", ".md"), ...filesIn("src", ".ts")].flatMap((path) =>
    examplesIn(path).map((code, index) => ({ name: `${path.replace(/\W/g, "-")}-${index + 1}`, code }))
  )
