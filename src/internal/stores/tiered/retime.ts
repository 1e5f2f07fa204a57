import * as Effect from "effect/Effect"
import type { NamespaceBackend } from "../../contract/backend.js"
import type { Retiming } from "../../contract/retiming.js"
import type { LocalTier } from "./LocalTier.js"

/**
 * `touch` and `expire` go to the remote store. A copy stays through a touch that lengthens its entry's life, so that
 * reading a session is still a local hit.
 */
export const retimeThrough =
  (local: LocalTier, path: string, far: NamespaceBackend): NamespaceBackend["retime"] =>
  (address, retiming, now) => {
    let isShortened = false
    const timesFor: Retiming["timesFor"] = (entry) => {
      const times = retiming.timesFor(entry)
      isShortened ||= times !== undefined && times.freshUntil < entry.freshUntil
      return times
    }
    const { invalidates } = retiming
    return Effect.onExit(far.retime(address, { invalidates, timesFor }, now), (exit) =>
      Effect.sync(() => {
        const isGone = exit._tag === "Success" && !exit.value
        if (invalidates || isShortened || isGone)
          local.onChange({ _tag: invalidates ? "Key" : "Fill", path, id: address.id })
      })
    )
  }
