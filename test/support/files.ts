import { FileSystem } from "@effect/platform"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"

export const temporaryDirectory = FileSystem.FileSystem.pipe(
  Effect.flatMap((fs) => fs.makeTempDirectoryScoped()),
  Effect.provide(NodeFileSystem.layer)
)

export const openFileStore = (options) => Effect.provide(FileStore.make(options), NodeFileSystem.layer)

export const temporaryFileStore = Layer.unwrapScoped(
  Effect.map(temporaryDirectory, (directory) => FileStore.layer({ directory }))
).pipe(Layer.provide(NodeFileSystem.layer))
