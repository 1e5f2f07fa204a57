/** `FileStore` beside bentocache's file driver, in CPU time. */
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { BentoCache, bentostore } from "bentocache"
import { fileDriver } from "bentocache/drivers/file"
import { Effect } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { MISSED, missed, reportCpu } from "../cpu.js"
import { inEffect, inPromises, suite } from "../measure.js"
import { pageOf, rowsOf, wideRow } from "../values.js"

const CALLERS = 8
const COUNT = 2 * CALLERS
const TTL_MILLIS = 3_600_000
const VALUES = {
  "100 kB of HTML": pageOf(100_000),
  "50 kB of rows": rowsOf(50_000),
  "A 2 kB row with Dates": wideRow()
}

await suite(function* () {
  const root = yield* Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(tmpdir(), "bench-files-"))),
    (root) => Effect.sync(() => rmSync(root, { recursive: true }))
  )
  const store = yield* Effect.provide(FileStore.make({ directory: join(root, "ours") }), NodeFileSystem.layer)
  const files = fileDriver({ directory: join(root, "theirs"), pruneInterval: false })
  const bento = new BentoCache({ default: "files", stores: { files: bentostore().useL2Layer(files) } })
  let serial = 0
  const key = () => `value:${serial++ % COUNT}`
  const compare = (work, ours, theirs) =>
    reportCpu(COUNT, { [work]: inEffect(COUNT, ours, CALLERS) }, { bentocache: inPromises(COUNT, theirs, CALLERS) })

  for (const [name, value] of Object.entries(VALUES)) {
    yield* compare(
      `${name}: set`,
      () => store.set(key(), value, TTL_MILLIS),
      () => bento.set({ key: key(), value, ttl: TTL_MILLIS })
    )
    yield* compare(
      `${name}: hit`,
      () => store.getOrCompute(key(), MISSED, TTL_MILLIS),
      () => bento.getOrSet({ key: key(), factory: missed, ttl: TTL_MILLIS })
    )
  }
})
