/** A command that opens a FileStore, reads one value that is stale at once, and exits. */
import { NodeFileSystem } from "@effect/platform-node"
import { Effect } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { withLogs } from "../support/observe.js"

const { directory, value, settles } = JSON.parse(process.argv[2])

const read = Effect.gen(function* () {
  const store = yield* FileStore.make({ directory })
  const load = Effect.delay(Effect.succeed(value), value === 1 || settles ? 20 : "1 hour")
  const got = yield* store.getOrCompute("k", load, { ttl: 0, staleWhileRevalidate: "1 hour" })
  if (settles) yield* store.settled
  return got
})

const command = withLogs((lines) => Effect.map(Effect.scoped(read), (got) => [got, ...lines]))
process.stdout.write(JSON.stringify(await Effect.runPromise(Effect.provide(command, NodeFileSystem.layer))))
