/**
 * Whether a server that has not answered yet is at work on the connection.
 *
 * It is while it sends bytes, or takes bytes that had to queue. The system's buffers take a few megabytes even from a
 * frozen server's client, and Node cannot see them drain. So bytes that went into them earn some extra time, up to a bound.
 */

/** Bytes so far, on one connection. */
export interface Traffic {
  readonly read: number
  /** Taken by the system. */
  readonly sent: number
  /** Written, and waiting for the system to have room. */
  readonly queued: number
}

/** What is needed of a `net.Socket`. */
export interface Socket {
  readonly bytesRead: number
}

/** Node's handle alone shows how far a single large write has come. That of TLS has the TCP handle as its parent. */
interface Handle {
  readonly _parent?: Handle | null
  readonly bytesWritten?: number
  readonly writeQueueSize?: number
}

const BYTES_PER_EXTRA_TIMEOUT = 1024 * 1024
const MAX_EXTRA_TIMEOUTS = 4

export const NO_TRAFFIC: Traffic = { read: 0, sent: 0, queued: 0 }

/** On a runtime without such a handle, only reading counts. */
export const trafficOf = (socket: Socket | undefined): Traffic => {
  const handle = (socket as { readonly _handle?: Handle | null } | undefined)?._handle
  const { bytesWritten = 0, writeQueueSize = 0 } = handle?._parent ?? handle ?? {}
  return { read: socket?.bytesRead ?? 0, sent: bytesWritten - writeQueueSize, queued: writeQueueSize }
}

export const hasProgressed = (before: Traffic, now: Traffic): boolean =>
  (now.read !== before.read && now.read > 0) || (before.queued > 0 && now.sent > before.sent)

/** How many more timeouts the server has, for the bytes that were sent in between. A small command earns none. */
export const extraTimeouts = (before: Traffic, now: Traffic): number =>
  Math.min(Math.max(0, Math.round((now.sent - before.sent) / BYTES_PER_EXTRA_TIMEOUT)), MAX_EXTRA_TIMEOUTS)
