/** `touch` and `expire`. */
import * as Effect from "effect/Effect"
import { keyTag } from "../../contract/dependencies.js"
import { expired, type Retiming, touched } from "../../contract/retiming.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Address } from "../../data/entry.js"
import { nowOf, withFiber } from "../../runtime/fiber.js"
import { ALWAYS } from "../../runtime/time.js"
import { type OpenNamespace, storedNamespace } from "../Engine.js"
import { invalidate, keyChange } from "../invalidation/invalidate.js"
import { callBackend } from "./callBackend.js"

export const touch = (open: OpenNamespace, address: Address, ttlMillis: number): Effect.Effect<boolean, StoreError> =>
  withFiber((fiber) => {
    const timesFor: Retiming["timesFor"] = (entry) => {
      // The Clock is read when the entry has arrived: an `expire` may have ended its freshness since the call began.
      const times = touched(entry, ttlMillis, nowOf(fiber))
      // A write of the key that is under way counts as the later of the two, and so has the last word.
      const tag = keyTag(storedNamespace(open).path, address.id)
      return times !== undefined && open.engine.invalidations.mayHaveChanged(tag, ALWAYS) ? entry : times
    }
    return callBackend(open, "touch", () =>
      open.entries.retime(address, { invalidates: false, timesFor }, nowOf(fiber))
    )
  })

export const expire = (open: OpenNamespace, address: Address): Effect.Effect<void, StoreError> =>
  invalidate(open, "expire", keyChange(open, address.id), (now) =>
    Effect.asVoid(open.entries.retime(address, { invalidates: true, timesFor: (entry) => expired(entry, now) }, now))
  )
