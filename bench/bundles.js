/** The smallest programs, bundled for a browser as an app would be. */
import { resolve } from "node:path"
import { gzipSync } from "node:zlib"
import { build } from "esbuild"

export const BUNDLES = {
  smallest: `
    import * as Effect from "effect/Effect"
    import { Cached, TTLStore } from "effect-cache-store"
    Cached.perKey((n) => Effect.succeed(n * n), { name: "square", ttl: "1 hour" }).pipe(
      Effect.flatMap((square) => square(2)), Effect.scoped, Effect.provide(TTLStore.layer()), Effect.runPromise)`,
  effectCache: `
    import * as Cache from "effect/Cache"
    import * as Effect from "effect/Effect"
    Cache.make({ capacity: 100, timeToLive: "1 hour", lookup: (n) => Effect.succeed(n * n) }).pipe(
      Effect.flatMap((cache) => (cache.get ? cache.get(2) : Cache.get(cache, 2))), Effect.runPromise)`
}

/** `home` is the folder of the built package, and decides the major of Effect. */
export const bundleOf = async (code, home) => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: code, resolveDir: resolve(home) },
    bundle: true,
    minify: true,
    metafile: true,
    format: "esm",
    tsconfigRaw: {},
    logLevel: "error",
    write: false
  })
  const [{ text, contents }] = outputFiles
  return { text, gzippedBytes: gzipSync(contents).length, filesRead: Object.keys(metafile.inputs) }
}
