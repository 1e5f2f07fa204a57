/** The backend of a store whose server is shared by several processes, whichever server that is. */

import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Backend } from "../../contract/backend.js"
import type { EncodingOptions } from "../../contract/encoding.js"
import { timerMillis, windowMillis } from "../../contract/options.js"
import type { DurationInput } from "../../runtime/duration.js"
import { type Format, textFormat } from "../records/format.js"
import { keyPrefix } from "../records/layout.js"
import { invalidateTags, Records } from "../records/Records.js"
import { retimeIn } from "../records/retime.js"
import type { SharedStorage } from "../storage.js"
import { remoteCalls } from "../transport/Circuit.js"
import { Claims } from "./Claims.js"
import type { Fleet } from "./FleetLease.js"
import { Heartbeats } from "./Heartbeats.js"
import { fleetRewriter } from "./rewrite.js"

/** The options of a store whose server is shared by several processes. */
export interface FleetOptions extends EncodingOptions {
  /** Starts every key that the store touches: `ecs`. Stores with equal prefixes share their entries. */
  readonly prefix?: string | undefined
  /** The deadline of each call to the server: 1 second. */
  readonly timeout?: DurationInput | undefined
  /** How long a lease outlives a holder that stops renewing it: 10 seconds. */
  readonly leaseTtl?: DurationInput | undefined
  /** How long to wait for another process's compute before computing without storing: 30 seconds. */
  readonly maxLeaseWait?: DurationInput | undefined
}

export interface FleetSettings {
  readonly name: string
  /** With its separator. */
  readonly prefix: string
  readonly format: Format<string>
  readonly timeoutMillis: number
  readonly leaseMillis: number
  readonly maxLeaseWaitMillis: number
}

export const decodeFleetOptions = (name: string, options: FleetOptions): FleetSettings => ({
  name,
  prefix: keyPrefix(name, options.prefix),
  format: textFormat(name, options),
  timeoutMillis: timerMillis(name, "timeout", options.timeout ?? "1 second"),
  leaseMillis: timerMillis(name, "leaseTtl", options.leaseTtl ?? "10 seconds"),
  maxLeaseWaitMillis: windowMillis(name, "maxLeaseWait", options.maxLeaseWait ?? "30 seconds")
})

export const fleetBackend = (
  { name, format, leaseMillis, maxLeaseWaitMillis }: FleetSettings,
  storage: SharedStorage
): Effect.Effect<Backend, never, Scope.Scope> =>
  Effect.gen(function* () {
    const remote = { name, storage, format }
    const fleet: Fleet = { name, storage, heartbeats: new Heartbeats(storage, leaseMillis), call: remoteCalls(name) }
    yield* fleet.heartbeats.renew()
    return {
      name,
      maxLeaseWaitMillis,
      subscribe: storage.subscribe,
      open: (namespace, schema, sender) => {
        const records = new Records(remote, namespace, schema, sender)
        const claims = new Claims(fleet, records)
        const retime = retimeIn(remote, records, namespace.path, fleetRewriter(fleet, records))
        return records.backendWith((claimant, now) => claims.claim(claimant, now), retime)
      },
      invalidateTags: (tags, sender) => invalidateTags(remote, tags, sender)
    }
  })
