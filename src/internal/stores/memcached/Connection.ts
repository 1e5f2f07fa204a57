/** The connection to one Memcached server. It is made when a command needs it, and replaced whole after any trouble. */
import type { Socket } from "node:net"
import { MemcacheNode } from "memcache"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import type { Deadline, Trouble } from "../../remote/transport/Circuit.js"
import { realTimers } from "../../runtime/time.js"
import { Refusal, type Send } from "./commands.js"
import { gatherValues } from "./gatherValues.js"

export const NO_TLS_OR_PASSWORD =
  "the store speaks neither TLS nor SASL; reach the server on a private network, or through a local proxy such as stunnel"

const TURNED_AWAY = `the server turned the connection away, as one does that wants TLS or a password: ${NO_TLS_OR_PASSWORD}`

export const explain = (cause: unknown): Trouble => {
  const { message, code } = cause as Error & { code?: string }
  if (!(cause instanceof Refusal)) return { message: message || code || "the connection failed", cause }
  if (message.includes("too large")) return { message: "the value is over the server's item size (-I)", tooLarge: true }
  const why = message === "ERROR" ? "unknown command; Memcached 1.6 or later is required" : message
  return { message: `the server refused "${cause.verb}": ${why}`, refused: true, cause }
}

interface Link {
  readonly node: MemcacheNode
  readonly ready: Promise<void>
  /** Whether the server has sent anything on it but a demand for a password. */
  hasAnswered: boolean
  /** A server that did not understand a command takes its value for more commands. Later replies are then out of step. */
  misunderstood?: Refusal
}

export class Connection {
  private link: Link | undefined
  private isClosed = false

  constructor(
    private readonly host: string,
    private readonly port: number
  ) {}

  get socket(): Socket | undefined {
    return this.link?.node.socket
  }

  /** All the commands of a call go over one socket, and none is sent after the deadline. */
  sender(deadline?: Deadline): Send {
    if (this.isClosed) return () => Promise.reject(new Error("the store has closed"))
    const link = this.link ?? this.connect()
    const { node, ready } = link
    return async (command, keys) => {
      await ready
      if (deadline?.passed) throw new Error("too late")
      // The commands of one turn of the event loop leave in one system call.
      const { socket } = node
      if (socket?.writableCorked === 0) {
        socket.cork()
        realTimers.nextTick(() => socket.uncork())
      }
      try {
        const reply = await node.command(command, keys && { isMultiline: true, requestedKeys: keys as Array<string> })
        if (link.misunderstood === undefined) return reply
      } catch (cause) {
        if (link.misunderstood === undefined) throw this.failureOf(link, command, cause as Error)
      }
      throw link.misunderstood
    }
  }

  close(): void {
    this.isClosed = true
    this.disconnect()
  }

  disconnect(): void {
    if (this.link === undefined) return
    // Whatever fails now was cut off from this side.
    this.link.hasAnswered = true
    void this.link.node.disconnect()
    this.link = undefined
  }

  private failureOf(link: Link, command: string, cause: Error): Error {
    if (!link.hasAnswered) return new Error(TURNED_AWAY, { cause })
    if (!/^(SERVER_|CLIENT_)?ERROR/.test(cause.message)) return cause
    const refusal = new Refusal(command.slice(0, command.indexOf(" ")), cause.message)
    if (!cause.message.startsWith("SERVER_") && command.includes("\n")) {
      link.misunderstood = refusal
      if (link === this.link) this.disconnect()
    }
    return refusal
  }

  /** A new node each time, since a node keeps the unread bytes of its last connection. */
  private connect(): Link {
    const node = new MemcacheNode(this.host, this.port, { timeout: MAX_TIMER_MILLIS })
    const ready = new Promise<void>((resolve, reject) => {
      const forget = (error: unknown): void => {
        if (this.link?.node === node) this.link = undefined
        reject(error ?? new Error("the connection closed"))
      }
      node.on("error", forget)
      node.on("close", forget)
      node.connect().then(resolve, forget)
    })
    const link = { node, ready, hasAnswered: false }
    const socket = node.socket as Socket
    gatherValues(socket)
    socket.prependOnceListener("data", (bytes) => {
      link.hasAnswered = !/^CLIENT_ERROR .*auth/.test(String(bytes))
      // A server that wants a password leaves the commands behind the first unanswered.
      if (!link.hasAnswered) socket.destroy()
    })
    this.link = link
    return link
  }
}
