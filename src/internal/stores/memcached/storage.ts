import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { badOption, misuse } from "../../contract/options.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { holdAll, type NodeSteps, stepwise } from "../../remote/fleet/stepwise.js"
import { digestsOf } from "../../remote/fleet/tagLog.js"
import { anchorOf, heartbeatKey, keyTokenKey, LOG_KEY } from "../../remote/records/layout.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import type { SharedStorage } from "../../remote/storage.js"
import { remoteCalls } from "../../remote/transport/Circuit.js"
import { acrossNodes, allDone, coalesceHolds } from "../../remote/transport/coalesce.js"
import { MAX_PREFIX_LENGTH, wireKey } from "./limits.js"
import { appendToLog, holdLog, readLog } from "./log.js"
import { placement } from "./placement.js"
import { NO_TLS_OR_PASSWORD, Server } from "./Server.js"

const ADDRESS = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i
const DEFAULT_PORT = 11211

const parseAddress = (name: string, given: string): { readonly host: string; readonly port: number } => {
  if (/@|^\w+s:\/\//.test(String(given))) {
    throw misuse(name, `each of servers must be "host:port", with no password or scheme: ${NO_TLS_OR_PASSWORD}`)
  }
  const match = typeof given === "string" ? ADDRESS.exec(given.trim()) : null
  const port = Number(match?.[3] ?? DEFAULT_PORT)
  if (match === null || port < 1 || port > 65535) {
    throw badOption(name, "each of servers", '"host:port"', given)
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
    const serverOf = (key: string): Server => servers[place(anchorOf(key) ?? key)]
    const wire = (key: string): string => wireKey(prefix, key)
    const remove = (key: string): Promise<unknown> => serverOf(key).call((send) => send(`delete ${wire(key)}`))

    const [logServer, logKey] = [serverOf(LOG_KEY), wire(LOG_KEY)]
    const holdLogOnce = coalesceHolds(() => logServer.call((send) => holdLog(send, logKey)))
    const log = async (tags: ReadonlyArray<string>): Promise<void> => {
      const digests = digestsOf(tags)
      if (digests === undefined) return void (await remove(LOG_KEY))
      const trim = await logServer.call((send) => appendToLog(send, logKey, digests))
      if (trim !== undefined) logServer.inBackground(trim)
    }

    const steps: NodeSteps = {
      hold: coalesceHolds(async (key, ttlMillis) =>
        (await serverOf(key).hold(wire(key), ttlMillis)).slice(0, TOKEN_LENGTH)
      ),
      extend: coalesceHolds((key, ttlMillis) => serverOf(key).extend(wire(key), ttlMillis)),
      holdLog: () => holdLogOnce(LOG_KEY, 0),
      readLog: (position) => logServer.call((send) => readLog(send, logKey, position)),
      prepareSwap: async (key, version) => {
        const server = serverOf(key)
        // A key with no version is most likely missing, and `add` needs no CAS id.
        const seen = version === "" ? undefined : await server.inspect(wire(key))
        return (swap) => {
          const keyToken = swap.deletesKeyToken ? wire(keyTokenKey(key)) : undefined
          const isSwapped = server.swap({ ...swap, key: wire(key) }, seen, keyToken)
          swap.onSent?.()
          return isSwapped
        }
      }
    }

    return {
      ...steps,
      ...stepwise(steps),
      getMany: servers.length === 1 ? servers[0].getMany : acrossNodes((key) => serverOf(key).getMany),
      nodeOf: serverOf,
      versionNear: (key, draw) => {
        const home = serverOf(key)
        for (;;) {
          const version = draw()
          if (serverOf(heartbeatKey(version)) === home) return version
        }
      },
      discard: (key) => void remove(key).catch(() => {}),
      holdTokens: (keys, ttlMillis) => remote("cache.token", () => holdAll(steps, keys, ttlMillis)),
      write: (key, value, ttlMillis) =>
        remote(value === undefined ? "cache.delete" : "cache.write", () =>
          serverOf(key).write(wire(key), value, ttlMillis, wire(keyTokenKey(key)))
        ),
      deleteTokens: (keys, { change }) =>
        remote("cache.delete", async () => {
          const logged = change._tag === "Tags" ? [log(change.tags)] : []
          await Promise.allSettled(logged)
          await allDone([...logged, ...keys.map(remove)])
        })
    }
  })
