/**
 * A store in a directory: it survives a restart, with no server. It needs Effect's `FileSystem` service.
 *
 * Several processes may share the directory. Each computes for itself, and an invalidation does not reach a compute
 * that another process has under way.
 *
 * @example
 * ```ts
 * import { NodeFileSystem } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import * as FileStore from "effect-cache-store/v4/layers/FileStore"
 *
 * export const CacheLive = FileStore.layer({ directory: ".cache" }).pipe(Layer.provide(NodeFileSystem.layer))
 * ```
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { EncodingOptions } from "../internal/contract/encoding.js"
import { badOption, bound, positiveMillis } from "../internal/contract/options.js"
import { makeStore } from "../internal/engine/calls/StoreImpl.js"
import { withRetriedInvalidations } from "../internal/remote/outage/retriedInvalidations.js"
import { plainBackend } from "../internal/remote/plain/plainBackend.js"
import { textFormat } from "../internal/remote/records/format.js"
import { type Configurable, loadOptions } from "../internal/runtime/config.js"
import type { DurationInput } from "../internal/runtime/duration.js"
import { type ConfigError, scopedLayer } from "../internal/runtime/effect.js"
import { FileSystem } from "../internal/runtime/fileSystem.js"
import { Directory } from "../internal/stores/file/Directory.js"
import { NAME } from "../internal/stores/file/failures.js"
import { fileStorage } from "../internal/stores/file/storage.js"
import { Store } from "../Store.js"

/** Where the files are, and how much they may take. */
export interface Options extends EncodingOptions {
  /** Made if it is missing. Files in it that no store wrote are left alone. */
  readonly directory: string
  /** The most that the lengths of the files may add up to: 1 GiB. The least recently used go first. */
  readonly maxBytes?: number | undefined
  /** How often expired files are removed, and other processes' files counted: 1 minute. */
  readonly cleanupInterval?: DurationInput | undefined
}

/** A store that lives as long as the Scope. Its entries stay. */
export const make = <K = unknown, V = unknown>(
  options: Options
): Effect.Effect<Store<K, V>, never, FileSystem | Scope.Scope> =>
  Effect.gen(function* () {
    const { directory, maxBytes = 2 ** 30, cleanupInterval = "1 minute" } = options ?? {}
    if (typeof directory !== "string" || directory === "") throw badOption(NAME, "directory", "a path", directory)
    const format = textFormat(NAME, options)
    const storage = yield* fileStorage(
      new Directory(yield* FileSystem, directory),
      bound(NAME, "maxBytes", maxBytes),
      positiveMillis(NAME, "cleanupInterval", cleanupInterval)
    )
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(plainBackend({ name: NAME, storage, format })))
  })

/** Provides `Store.Store`. */
export const layer = (options: Options): Layer.Layer<Store, never, FileSystem> => scopedLayer(Store, make(options))

/** As `layer`, where any option may be a `Config`. */
export const layerConfig = (options: Configurable<Options>): Layer.Layer<Store, ConfigError, FileSystem> =>
  scopedLayer(Store, Effect.flatMap(loadOptions(options), make))
