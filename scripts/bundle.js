// Writes the JavaScript of one major's build.
//
// Node takes most of a millisecond to load a file, however short, so the source's many files are joined into a few.
// What the index reaches is one chunk. Each other public module is a file, beside chunks for what some of them share.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join, posix, resolve } from "node:path"
import { build } from "esbuild"
import { filesIn, HOMES } from "./mirror.js"

/**
 * On the wrong major an import of Effect fails before any code can run, and Node's error quotes the path of the file
 * that has the import. So each entry is reached through a file that imports a module which only its own major has, and
 * whose path is the advice.
 */
const GUARDS = {
  3: { module: "effect/FiberRef", folder: "this-entry-is-for-effect-3/on-effect-4-import/effect-cache-store/v4" },
  4: { module: "effect/Latch", folder: "this-entry-is-for-effect-4/on-effect-3-import/effect-cache-store" }
}

const specifier = (from, to) => `./${posix.relative(posix.dirname(from), to)}`.replace("./../", "../")

const writeEntry = (dist, major, name) => {
  const write = (path, text) => {
    mkdirSync(join(dist, posix.dirname(path)), { recursive: true })
    writeFileSync(join(dist, path), text)
  }
  const { module, folder } = GUARDS[major]
  const guard = `${folder}/${name}`
  write(name, `export * from "${specifier(name, guard)}"\n`)
  write(guard, `export {} from "${module}"\nexport * from "${specifier(guard, `lib/${name}`)}"\n`)
}

const COMMAND = "internal/command"
const CORE = "the-core"

/**
 * esbuild makes a chunk for each set of entries that share some code. Every file is given an import of the modules that
 * the index has, so that those are all in one. The index itself is left as it is written: joined with them, each module
 * would become an object of all its exports, of which no bundler can leave any out.
 */
const oneCore = (source) => ({
  name: "one core",
  setup: ({ onResolve, onLoad }) => {
    const index = resolve(source, "index.ts")
    onResolve({ filter: /^\./ }, ({ importer }) => (importer === index ? { external: true } : undefined))
    onResolve({ filter: /^the-core$/ }, () => ({ path: CORE, namespace: CORE, sideEffects: true }))
    onLoad({ filter: /./, namespace: CORE }, () => ({ contents: readFileSync(index), resolveDir: source }))
  }
})

export const bundle = async (major) => {
  const home = HOMES[major]
  const modules = filesIn(join(home, "src"), ".")
    .filter((path) => !path.startsWith("internal/"))
    .map((path) => path.replace(/\.ts$/, ""))
  const common = { absWorkingDir: home, format: "esm", target: "es2022", platform: "neutral", logLevel: "warning" }
  // The executable runs on both majors, so it shares nothing with either.
  await build({ ...common, entryPoints: [`src/${COMMAND}/bin.ts`], outdir: `dist/${COMMAND}` })
  await build({
    ...common,
    entryPoints: [
      ...modules.map((name) => ({ in: `src/${name}.ts`, out: `lib/${name}` })),
      { in: `src/${COMMAND}/main.ts`, out: `${COMMAND}/main` }
    ],
    outdir: "dist",
    chunkNames: "lib/chunks/[hash]",
    bundle: true,
    splitting: true,
    packages: "external",
    inject: [CORE],
    plugins: [oneCore(join(home, "src"))]
  })
  for (const name of modules) writeEntry(join(home, "dist"), major, `${name}.js`)
}
