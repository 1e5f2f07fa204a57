/** One Memcached server: its connection, its circuit, and the commands that a store needs. */
import { MemcacheNode } from "memcache"
import { MAX_TIMER_MILLIS } from "../../contract/options.js"
import { Circuit, type Deadline, type Trouble } from "../../remote/Circuit.js"
import { coalesce, inChunks, type Read } from "../../remote/coalesce.js"
import { PROBE_KEY } from "../../remote/layout.js"
import { versionOf } from "../../remote/record.js"
import { exptime, wholeSeconds } from "./limits.js"

/** The client matches the keys of a reply in quadratic time. */
const KEYS_PER_COMMAND = 100

type Send = (command: string, keys?: ReadonlyArray<string>) => Promise<unknown>

interface Item {
  readonly value: string
  readonly cas: string
  readonly secondsLeft: number
}

const explain = (cause: unknown): Trouble => {
  const { message, code } = cause as Error & { code?: string }
  if (message.includes("too large")) return { message: "the value is over the server's item size (-I)", tooLarge: true }
  if (message === "ERROR") return { message: "unknown command; Memcached 1.6 or later is required", refused: true }
  return { message: message || code || "the connection failed", refused: /^(SERVER|CLIENT)_ERROR/.test(message), cause }
}

const get = async (send: Send, keys: ReadonlyArray<string>): Promise<Array<string | undefined>> => {
  const reply = (await send(`get ${keys.join(" ")}`, keys)) as { values?: Array<string>; foundKeys: Array<string> }
  const found = new Map(reply.foundKeys.map((key, index) => [key, reply.values?.[index]]))
  return keys.map((key) => found.get(key))
}

/**
 * The client drops the CAS id from the reply to `gets`, so `mg` asks for it. The id is read before the value: if a
 * `cas` with it succeeds, nothing has changed since before the value was read.
 */
const inspect = async (send: Send, key: string): Promise<Item | undefined> => {
  for (;;) {
    const [meta, [value]] = await Promise.all([send(`mg ${key} c t`), get(send, [key])])
    if (value === undefined) return undefined
    const match = / c(\d+) t(-?\d+)/.exec(String(meta))
    if (match?.[1] === "0") throw new Error("SERVER_ERROR the server must not be started with CAS disabled (-C)")
    if (match !== null) return { value, cas: match[1], secondsLeft: match[2] === "-1" ? Infinity : Number(match[2]) }
  }
}

const store = async (
  send: Send,
  verb: string,
  key: string,
  value: string,
  expiry: number,
  cas = ""
): Promise<boolean> =>
  (await send(`${verb} ${key} 0 ${expiry} ${Buffer.byteLength(value)}${cas && ` ${cas}`}\r\n${value}`)) === "STORED"

export class Server {
  readonly getMany: Read<string | undefined>
  private readonly circuit: Circuit
  private connection: { readonly node: MemcacheNode; readonly ready: Promise<void> } | undefined

  constructor(
    private readonly host: string,
    private readonly port: number,
    options: { readonly name: string; readonly prefix: string; readonly timeoutMillis: number }
  ) {
    this.circuit = new Circuit({
      name: options.name,
      timeoutMillis: options.timeoutMillis,
      explain,
      probe: (deadline) => get(this.sender(deadline), [options.prefix + PROBE_KEY]),
      // Replies are matched to requests by their order alone, so a late one must find no connection to arrive on.
      onTimeout: () => this.disconnect()
    })
    this.getMany = coalesce((keys) => this.call((send) => inChunks(keys, KEYS_PER_COMMAND, (some) => get(send, some))))
  }

  put(key: string, value: string, ttlMillis: number): Promise<void> {
    return this.call(async (send) => {
      if (!(await store(send, "set", key, value, exptime(ttlMillis)))) throw new Error("SERVER_ERROR not stored")
    })
  }

  delete(key: string): Promise<void> {
    return this.call(async (send) => void (await send(`delete ${key}`)))
  }

  /** The key's value, kept for at least `ttlMillis`. A missing key is given `initial`, if there is one. */
  hold(key: string, ttlMillis: number, initial?: string): Promise<string | undefined> {
    return this.call(async (send) => {
      for (;;) {
        const item = await inspect(send, key)
        if (item === undefined) {
          if (initial === undefined || (await store(send, "add", key, initial, exptime(ttlMillis)))) return initial
        } else if (item.secondsLeft >= wholeSeconds(ttlMillis)) {
          return item.value
        } else if (await store(send, "cas", key, item.value, exptime(ttlMillis), item.cas)) {
          // Not `touch`, which could shorten a time that another process has just lengthened.
          return item.value
        }
      }
    })
  }

  swap(key: string, version: string, next: string | undefined, ttlMillis: number): Promise<boolean> {
    return this.call(async (send) => {
      // A renewal changes the CAS id and not the version, so a refused `cas` calls for another look.
      for (;;) {
        const item = await inspect(send, key)
        if (versionOf(item?.value) !== version) return false
        if (item === undefined) return next === undefined || store(send, "add", key, next, exptime(ttlMillis))
        // A negative time expires the item at once.
        if (await store(send, "cas", key, next ?? "", next === undefined ? -1 : exptime(ttlMillis), item.cas))
          return true
      }
    })
  }

  close(): void {
    this.circuit.close()
    this.disconnect()
  }

  private call<A>(commands: (send: Send) => Promise<A>): Promise<A> {
    return this.circuit.call((deadline) => commands(this.sender(deadline)))
  }

  /** All the commands of a call go over one connection, and none is sent after the deadline. */
  private sender(deadline: Deadline): Send {
    const { node, ready } = this.connection ?? this.connect()
    return async (command, keys) => {
      await ready
      if (deadline.passed) throw new Error("too late")
      return node.command(command, keys && { isMultiline: true, requestedKeys: keys as Array<string> })
    }
  }

  /** A new node each time, since a node keeps the unread bytes of its last connection. */
  private connect(): NonNullable<Server["connection"]> {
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
    this.connection = { node, ready }
    return this.connection
  }

  private disconnect(): void {
    void this.connection?.node.disconnect()
    this.connection = undefined
  }
}
