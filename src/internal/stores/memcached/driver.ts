/** One Memcached server, as a fleet's driver. */
import type { Driver } from "../../remote/fleet/driver.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { keyTokenKey, LOG_KEY } from "../../remote/records/layout.js"
import { versionOf } from "../../remote/records/record.js"
import { randomToken } from "../../remote/records/token.js"
import type { Swap } from "../../remote/storage.js"
import { inChunks } from "../../remote/transport/coalesce.js"
import { type Connection, explain } from "./Connection.js"
import { get, type Item, inspect, Refusal, type Send, store } from "./commands.js"
import { exptime, wholeSeconds, wireKey } from "./limits.js"
import { appendToLog, holdLog, readLog } from "./log.js"

/** The client matches the keys of a reply in quadratic time. */
const KEYS_PER_COMMAND = 100

/** It takes a `cas`: a `touch` could shorten a time that another process has just lengthened. */
const lengthen = async (send: Send, key: string, seen: Item, ttlMillis: number): Promise<void> => {
  let item: Item | undefined = seen
  while (item?.value === seen.value && item.secondsLeft < wholeSeconds(ttlMillis)) {
    if (await store(send, "cas", key, item.value, exptime(ttlMillis), { cas: item.cas })) return
    item = await inspect(send, key)
  }
}

const replace = async (
  send: Send,
  key: string,
  item: Item | undefined,
  { next, ttlMillis }: Swap
): Promise<boolean> => {
  if (item === undefined) return next === undefined || store(send, "add", key, next, exptime(ttlMillis))
  // A negative time expires the item at once.
  return store(send, "cas", key, next ?? "", next === undefined ? -1 : exptime(ttlMillis), { cas: item.cas })
}

export const memcachedDriver = (connection: Connection, { name, prefix, timeoutMillis }: FleetSettings): Driver => {
  const wire = (key: string): string => wireKey(prefix, key)
  const logKey = wire(LOG_KEY)

  /** For commands that nobody waits for, and whose failure costs at most a miss. */
  const inBackground = (commands: (send: Send) => Promise<unknown>): void =>
    void commands(connection.sender()).catch(() => {})

  /** `seen` is the item as it was last inspected, or as it is thought to be. */
  const swapFrom = async (send: Send, seen: Item | undefined, swap: Swap): Promise<boolean> => {
    const key = wire(swap.key)
    // A renewal changes the CAS id and not the version, so a refused `cas` calls for another look.
    for (let item = seen; versionOf(item?.value) === swap.version; item = await inspect(send, key)) {
      const [isReplaced] = await Promise.all([
        replace(send, key, item, swap),
        swap.deletesKeyToken && send(`delete ${wire(keyTokenKey(swap.key))}`)
      ])
      if (isReplaced) return true
    }
    return false
  }

  return {
    read: (keys, deadline) => {
      const send = connection.sender(deadline)
      return inChunks(keys.map(wire), KEYS_PER_COMMAND, (some) => get(send, some))
    },
    set: async (key, value, ttlMillis, deadline) => {
      const isStored = await store(connection.sender(deadline), "set", wire(key), value, exptime(ttlMillis))
      if (!isStored) throw new Refusal("set", "NOT_STORED")
    },
    delete: (key, deadline) => connection.sender(deadline)(`delete ${wire(key)}`),
    swap: async (swap, deadline) => {
      const send = connection.sender(deadline)
      // A key with no version is most likely missing, and `add` needs no CAS id.
      return swapFrom(send, swap.version === "" ? undefined : await inspect(send, wire(swap.key)), swap)
    },
    extend: async ({ key: name, ttlMillis, creates }, deadline) => {
      const [send, key] = [connection.sender(deadline), wire(name)]
      if (ttlMillis === 0 && !creates) return (await get(send, [key]))[0]
      for (;;) {
        const token = creates ? randomToken() : undefined
        const [isAdded, item] = await Promise.all([
          token && store(send, "add", key, token, exptime(ttlMillis)),
          inspect(send, key)
        ])
        if (isAdded) return token
        // It goes alongside whatever the caller sends next.
        if (item !== undefined) inBackground((send) => lengthen(send, key, item, ttlMillis))
        if (item !== undefined || !creates) return item?.value
      }
    },
    log: {
      hold: (deadline) => holdLog(connection.sender(deadline), logKey),
      append: async (digests, deadline) => {
        const trim = await appendToLog(connection.sender(deadline), logKey, digests)
        if (trim !== undefined) inBackground(trim)
      },
      read: (since, deadline) => readLog(connection.sender(deadline), logKey, since)
    },
    circuit: {
      name,
      timeoutMillis,
      explain,
      socket: () => connection.socket,
      // Replies are matched to requests by their order alone, so a late one must find no connection to arrive on.
      onTimeout: () => connection.disconnect()
    },
    prepareSwap: async (key, deadline) => {
      const seen = await inspect(connection.sender(deadline), wire(key))
      return (swap, later) => swapFrom(connection.sender(later), seen, swap)
    },
    // No command gives a part of a value, so this goes by its size.
    seemsToHold: async (key, record, deadline) =>
      (await connection.sender(deadline)(`mg ${wire(key)} s`)) === `HD s${Buffer.byteLength(record)}`
  }
}
