import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { badOption, misuse } from "../../contract/options.js"
import { driverStorage } from "../../remote/fleet/driverStorage.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import type { SharedStorage } from "../../remote/storage.js"
import { Connection, NO_TLS_OR_PASSWORD } from "./Connection.js"
import { memcachedDriver } from "./driver.js"
import { MAX_PREFIX_LENGTH } from "./limits.js"
import { placement } from "./placement.js"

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
    const connections = addresses.map(({ host, port }) => new Connection(host, port))
    yield* Effect.addFinalizer(() => Effect.sync(() => connections.forEach((each) => void each.close())))
    const drivers = connections.map((each, at) =>
      memcachedDriver(each, { ...settings, name: `${name} (${labels[at]})` })
    )
    return yield* driverStorage(name, drivers, placement(labels))
  })
