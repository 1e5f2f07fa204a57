/** The commands that a store sends to Memcached, and their replies. */

export type Send = (command: string, keys?: ReadonlyArray<string>) => Promise<unknown>

/** The server is healthy, and said no to one command. */
export class Refusal extends Error {
  constructor(
    readonly verb: string,
    reply: string
  ) {
    super(reply)
  }
}

export interface Item {
  readonly value: string
  readonly cas: string
  readonly secondsLeft: number
}

export const get = async (send: Send, keys: ReadonlyArray<string>): Promise<Array<string | undefined>> => {
  const reply = (await send(`get ${keys.join(" ")}`, keys)) as { values?: Array<string>; foundKeys: Array<string> }
  const found = new Map(reply.foundKeys.map((key, index) => [key, reply.values?.[index]]))
  return keys.map((key) => found.get(key))
}

/**
 * The client drops the CAS id from the reply to `gets`, so `mg` asks for it. The id is read before the value: if a
 * `cas` with it succeeds, nothing has changed since before the value was read.
 */
export const inspect = async (send: Send, key: string): Promise<Item | undefined> => {
  for (;;) {
    const [meta, [value]] = await Promise.all([send(`mg ${key} c t`), get(send, [key])])
    if (value === undefined) return undefined
    const match = / c(\d+) t(-?\d+)/.exec(String(meta))
    if (match?.[1] === "0") throw new Refusal("cas", "it must not be started with CAS disabled (-C)")
    if (match !== null) return { value, cas: match[1], secondsLeft: match[2] === "-1" ? Infinity : Number(match[2]) }
  }
}

/** Tells whether the server took the value. */
export const store = async (
  send: Send,
  verb: "set" | "add" | "append" | "cas",
  key: string,
  value: string,
  expiry: number,
  { cas = "", flags = 0 }: { readonly cas?: string; readonly flags?: number } = {}
): Promise<boolean> =>
  (await send(`${verb} ${key} ${flags} ${expiry} ${Buffer.byteLength(value)}${cas && ` ${cas}`}\r\n${value}`)) ===
  "STORED"
