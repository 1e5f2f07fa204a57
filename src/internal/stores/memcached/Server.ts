/** One Memcached server: its connection, its circuit, and what a store does to one of its keys. */
import { MemcacheNode } from "memcache"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import { PROBE_KEY } from "../../remote/records/layout.js"
import { versionOf } from "../../remote/records/record.js"
import { randomToken } from "../../remote/records/token.js"
import type { Swap } from "../../remote/storage.js"
import { CallQueue } from "../../remote/transport/CallQueue.js"
import { Circuit, type Deadline, type Trouble } from "../../remote/transport/Circuit.js"
import { coalesce, inChunks, type Read } from "../../remote/transport/coalesce.js"
import { get, type Item, inspect, type Send, store } from "./commands.js"
import { exptime, wholeSeconds, wireKey } from "./limits.js"

/** The client matches the keys of a reply in quadratic time. */
const KEYS_PER_COMMAND = 100
/** It takes quadratic time over a long queue of commands too. */
const CALLS_AT_ONCE = 2048

export const NO_TLS_OR_PASSWORD =
  "the store speaks neither TLS nor SASL; reach the server on a private network, or through a local proxy such as stunnel"

const TURNED_AWAY = `the server turned the connection away, as one does that wants TLS or a password: ${NO_TLS_OR_PASSWORD}`

const explain = (cause: unknown): Trouble => {
  const { message, code } = cause as Error & { code?: string }
  if (message.includes("too large")) return { message: "the value is over the server's item size (-I)", tooLarge: true }
  if (message === "ERROR") return { message: "unknown command; Memcached 1.6 or later is required", refused: true }
  return { message: message || code || "the connection failed", refused: /^(SERVER|CLIENT)_ERROR/.test(message), cause }
}

interface Connection {
  readonly node: MemcacheNode
  readonly ready: Promise<void>
  /** Whether the server has sent anything on it but a demand for a password. */
  hasAnswered: boolean
}

/** Its keys are as they are sent, but for those of `getMany`. */
export class Server {
  readonly getMany: Read<string | undefined>
  private readonly circuit: Circuit
  private readonly queue = new CallQueue(CALLS_AT_ONCE)
  private connection: Connection | undefined

  constructor(
    private readonly host: string,
    private readonly port: number,
    { name, prefix, timeoutMillis }: { readonly name: string; readonly prefix: string; readonly timeoutMillis: number }
  ) {
    this.circuit = new Circuit({
      name,
      timeoutMillis,
      explain,
      probe: (deadline) => get(this.sender(deadline), [prefix + PROBE_KEY]),
      bytesRead: () => this.connection?.node.socket?.bytesRead ?? 0,
      // Replies are matched to requests by their order alone, so a late one must find no connection to arrive on.
      onTimeout: () => this.disconnect()
    })
    this.getMany = coalesce((keys) => {
      const wireKeys = keys.map((key) => wireKey(prefix, key))
      return this.call((send) => inChunks(wireKeys, KEYS_PER_COMMAND, (some) => get(send, some)))
    })
  }

  call<A>(commands: (send: Send) => Promise<A>): Promise<A> {
    return this.queue.run(() => this.circuit.call((deadline) => commands(this.sender(deadline))))
  }

  /** A call that nobody waits for, and whose failure costs at most a miss. */
  inBackground(commands: (send: Send) => Promise<unknown>): void {
    this.call(commands).catch(() => {})
  }

  /** Sets or deletes a record, and then deletes `keyToken`. */
  write(key: string, value: string | undefined, ttlMillis: number, keyToken: string): Promise<void> {
    return this.call(async (send) => {
      const [isDone] = await Promise.all([
        value === undefined ? send(`delete ${key}`) : store(send, "set", key, value, exptime(ttlMillis)),
        send(`delete ${keyToken}`)
      ])
      if (isDone === false) throw new Error("SERVER_ERROR not stored")
    })
  }

  /** The key's value, which is given a new token if it is missing. */
  hold(key: string, ttlMillis: number): Promise<string> {
    return this.call(async (send) => {
      for (;;) {
        const token = randomToken()
        const [isAdded, item] = await Promise.all([
          store(send, "add", key, token, exptime(ttlMillis)),
          inspect(send, key)
        ])
        if (isAdded) return token
        if (item !== undefined) return this.keep(key, item, ttlMillis)
      }
    })
  }

  extend(key: string, ttlMillis: number): Promise<string | undefined> {
    return this.call(async (send) => {
      if (ttlMillis === 0) return (await get(send, [key]))[0]
      const item = await inspect(send, key)
      return item && this.keep(key, item, ttlMillis)
    })
  }

  inspect(key: string): Promise<Item | undefined> {
    return this.call((send) => inspect(send, key))
  }

  /** `seen` is the item as it was last inspected, or as it is thought to be. */
  swap(
    { key, version, next, ttlMillis }: Swap,
    seen: Item | undefined,
    keyToken: string | undefined
  ): Promise<boolean> {
    const replace = async (send: Send, item: Item | undefined): Promise<boolean> => {
      if (item === undefined) return next === undefined || store(send, "add", key, next, exptime(ttlMillis))
      // A negative time expires the item at once.
      return store(send, "cas", key, next ?? "", next === undefined ? -1 : exptime(ttlMillis), { cas: item.cas })
    }
    return this.call(async (send) => {
      // A renewal changes the CAS id and not the version, so a refused `cas` calls for another look.
      for (let item = seen; versionOf(item?.value) === version; item = await inspect(send, key)) {
        const [isReplaced] = await Promise.all([replace(send, item), keyToken && send(`delete ${keyToken}`)])
        if (isReplaced) return true
      }
      return false
    })
  }

  close(): void {
    this.circuit.close()
    this.disconnect()
  }

  /**
   * Gives an item's value, and lengthens its life alongside whatever the caller sends next. That takes a `cas`: a
   * `touch` could shorten a time that another process has just lengthened.
   */
  private keep(key: string, seen: Item, ttlMillis: number): string {
    const lasts = ({ secondsLeft }: Item): boolean => secondsLeft >= wholeSeconds(ttlMillis)
    if (lasts(seen)) return seen.value
    this.inBackground(async (send) => {
      for (
        let item: Item | undefined = seen;
        item?.value === seen.value && !lasts(item);
        item = await inspect(send, key)
      ) {
        if (await store(send, "cas", key, item.value, exptime(ttlMillis), { cas: item.cas })) return
      }
    })
    return seen.value
  }

  /** All the commands of a call go over one connection, and none is sent after the deadline. */
  private sender(deadline: Deadline): Send {
    const connection = this.connection ?? this.connect()
    const { node, ready } = connection
    return async (command, keys) => {
      await ready
      if (deadline.passed) throw new Error("too late")
      // The commands of one turn of the event loop leave in one system call.
      const { socket } = node
      if (socket?.writableCorked === 0) {
        socket.cork()
        process.nextTick(() => socket.uncork())
      }
      const reply = node.command(command, keys && { isMultiline: true, requestedKeys: keys as Array<string> })
      return connection.hasAnswered
        ? reply
        : reply.catch((cause) => Promise.reject(connection.hasAnswered ? cause : new Error(TURNED_AWAY, { cause })))
    }
  }

  /** A new node each time, since a node keeps the unread bytes of its last connection. */
  private connect(): Connection {
    const node = new MemcacheNode(this.host, this.port, { timeout: MAX_TIMER_MILLIS })
    const ready = new Promise<void>((resolve, reject) => {
      const forget = (error: unknown): void => {
        if (this.connection?.node === node) this.connection = undefined
        reject(error ?? new Error("the connection closed"))
      }
      node.on("error", forget)
      node.on("close", forget)
      node.connect().then(resolve, forget)
    })
    const connection = { node, ready, hasAnswered: false }
    node.socket?.prependOnceListener("data", (bytes) => {
      connection.hasAnswered = !/^CLIENT_ERROR .*auth/.test(String(bytes))
      // A server that wants a password leaves the commands behind the first unanswered.
      if (!connection.hasAnswered) node.socket?.destroy()
    })
    this.connection = connection
    return connection
  }

  private disconnect(): void {
    if (this.connection === undefined) return
    // Whatever fails now was cut off from this side.
    this.connection.hasAnswered = true
    void this.connection.node.disconnect()
    this.connection = undefined
  }
}
