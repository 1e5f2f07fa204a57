import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { badOption } from "../../contract/options.js"
import type { StoreError } from "../../contract/StoreError.js"
import { remoteCalls } from "../../remote/Circuit.js"
import { coalesceHolds, type Read } from "../../remote/coalesce.js"
import type { FleetSettings } from "../../remote/fleetBackend.js"
import type { SharedStorage } from "../../remote/storage.js"
import { randomToken, TOKEN_LENGTH } from "../../remote/token.js"
import { MAX_PREFIX_LENGTH, wireKey } from "./limits.js"
import { placement } from "./placement.js"
import { Server } from "./Server.js"

const ADDRESS = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i
const DEFAULT_PORT = 11211

const parseAddress = (name: string, given: string): { readonly host: string; readonly port: number } => {
  const match = typeof given === "string" ? ADDRESS.exec(given.trim()) : null
  const port = Number(match?.[3] ?? DEFAULT_PORT)
  if (match === null || port < 1 || port > 65535) {
    throw badOption(name, "each of servers", '"host:port"', String(given).replace(/.*@/s, "…@"))
  }
  return { host: (match[1] ?? match[2]).toLowerCase(), port }
}

/**
 * A key has one server, even while that server is down. Were it sent elsewhere meanwhile, an invalidation could
 * succeed there, and the old entry come back with its server.
 */
export const memcachedStorage = (
  settings: FleetSettings,
  given: ReadonlyArray<string>
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { name, prefix } = settings
    if (!Array.isArray(given) || given.length === 0) throw badOption(name, "servers", 'an array of "host:port"', given)
    if (!/^[!-~]*$/.test(prefix) || prefix.length > MAX_PREFIX_LENGTH + 2) {
      const expected = `at most ${MAX_PREFIX_LENGTH} ASCII characters, without spaces`
      throw badOption(name, "prefix", expected, prefix.slice(0, -2))
    }
    const addresses = given.map((address) => parseAddress(name, address))
    const labels = addresses.map(({ host, port }) => `${host}:${port}`)
    const place = placement(labels)
    const servers = yield* Effect.acquireRelease(
      Effect.sync(() =>
        addresses.map(({ host, port }, at) => new Server(host, port, { ...settings, name: `${name} (${labels[at]})` }))
      ),
      (servers) =>
        Effect.sync(() => {
          for (const server of servers) server.close()
        })
    )
    const remote = remoteCalls(name)
    const call = <A>(
      span: `cache.${string}`,
      key: string,
      send: (server: Server, key: string) => Promise<A>
    ): Effect.Effect<A, StoreError> => remote(span, () => send(servers[place(key)], wireKey(prefix, key)))

    const getMany: Read<string | undefined> = (keys, resume) => {
      const shares = new Map<Server, Array<number>>()
      for (const [position, key] of keys.entries()) {
        const server = servers[place(key)]
        if (!shares.get(server)?.push(position)) shares.set(server, [position])
      }
      const values = new Array<string | undefined>(keys.length)
      let unanswered = shares.size
      for (const [server, positions] of shares) {
        server.getMany(
          positions.map((position) => wireKey(prefix, keys[position])),
          (reply) => {
            // Only the first answer counts, so after a failure the rest go unheard.
            if (reply._tag === "Failure") return resume(reply)
            for (const [at, position] of positions.entries()) values[position] = reply.value[at]
            if (--unanswered === 0) resume(Exit.succeed(values))
          }
        )
      }
    }

    const hold = (key: string, ttlMillis: number, initial?: string): Promise<string | undefined> =>
      servers[place(key)].hold(wireKey(prefix, key), ttlMillis, initial)
    const holdTokens = coalesceHolds(async (key, ttlMillis) =>
      ((await hold(key, ttlMillis, randomToken())) as string).slice(0, TOKEN_LENGTH)
    )
    const extend = coalesceHolds(hold)

    return {
      getMany,
      put: (key, value, ttlMillis) => call("cache.write", key, (server, key) => server.put(key, value, ttlMillis)),
      delete: (key) => call("cache.delete", key, (server, key) => server.delete(key)),
      holdTokens: (keys, ttlMillis) => remote("cache.token", () => holdTokens(keys, ttlMillis)),
      extend: (keys, ttlMillis) => remote("cache.token", () => extend(keys, ttlMillis)),
      swap: (key, version, next, ttlMillis) =>
        call("cache.swap", key, (server, key) => server.swap(key, version, next, ttlMillis))
    }
  })
