import { existsSync } from "node:fs"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { FileSystem, unwrapLayer } from "./major.js"

export const temporaryDirectory = Effect.flatMap(FileSystem, (fs) => fs.makeTempDirectoryScoped()).pipe(
  Effect.provide(NodeFileSystem.layer)
)

export const openFileStore = (options) => Effect.provide(FileStore.make(options), NodeFileSystem.layer)

/** The rules of the contract write thousands of files, and none is about the disk. */
const IN_MEMORY = existsSync("/dev/shm") ? { directory: "/dev/shm" } : {}

export const temporaryFileStore = unwrapLayer(
  Effect.flatMap(FileSystem, (fs) => fs.makeTempDirectoryScoped(IN_MEMORY)).pipe(
    Effect.map((directory) => FileStore.layer({ directory }))
  )
).pipe(Layer.provide(NodeFileSystem.layer))
