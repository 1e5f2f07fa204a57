/** Redis answers a value past its limit by hanging up, on every other call too, so the limit is asked for first. */
import { backendError } from "../../contract/StoreError.js"
import type { Client } from "./Connection.js"
import type { Nodes } from "./Nodes.js"

const SETTING = "proto-max-bulk-len"
/** No server can be set to accept less. */
const LEAST_LIMIT = 1024 * 1024
const MAX_BYTES_PER_CHARACTER = 3

/** For a record of about this length, whose header has yet to be written. */
export const mayLengthBeTooLarge = (length: number): boolean => 2 * length * MAX_BYTES_PER_CHARACTER > LEAST_LIMIT

export const mayBeTooLarge = (value: string | undefined): value is string =>
  value !== undefined && value.length * MAX_BYTES_PER_CHARACTER > LEAST_LIMIT && Buffer.byteLength(value) > LEAST_LIMIT

/** The check rejects if the node of `key` would not take the value. */
export const sizeCheck =
  (name: string, client: Client, nodes: Nodes) =>
  (key: string, value: string): Promise<void> => {
    const node = nodes.of(key)
    return node.call(async () => {
      // Hosted servers often forbid CONFIG.
      const reply = await (node.redis() ?? client).config("GET", SETTING).catch(() => [])
      const limit = Array.isArray(reply) ? reply[1] : (reply as Record<string, string>)[SETTING]
      const bytes = Buffer.byteLength(value)
      if (bytes > Number(limit)) {
        throw backendError("TooLarge", `${name}: an entry of ${bytes} bytes is over the server's ${SETTING}`)
      }
    })
  }
