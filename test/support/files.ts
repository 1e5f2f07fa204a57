import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { FileSystem, unwrapLayer } from "./major.js"

export const temporaryDirectory = Effect.flatMap(FileSystem, (fs) => fs.makeTempDirectoryScoped()).pipe(
  Effect.provide(NodeFileSystem.layer)
)

export const openFileStore = (options) => Effect.provide(FileStore.make(options), NodeFileSystem.layer)

export const temporaryFileStore = unwrapLayer(
  Effect.map(temporaryDirectory, (directory) => FileStore.layer({ directory }))
).pipe(Layer.provide(NodeFileSystem.layer))
