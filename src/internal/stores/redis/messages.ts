/** The messages by which writers tell local tiers what has changed. */
import type { Change } from "../../contract/backend.js"
import { readFlat, writeFlat } from "../../remote/records/flatText.js"
import { seal, unseal } from "../../remote/records/record.js"
import { type Connection, clientPrefix } from "./Connection.js"

export interface Message {
  readonly change: Change
  readonly sender?: string | undefined
}

const EVERYTHING: Message = { change: { _tag: "Purge", path: "/" } }

const isChange = (change: Change): boolean =>
  change._tag === "Tags"
    ? Array.isArray(change.tags)
    : typeof change.path === "string" && (change._tag === "Purge" || (change._tag === "Key" && "id" in change))

/** Channels are common to all the databases of a server. A client may change its database, so this is asked each time. */
export const channelOf = (connection: Connection, prefix: string): string =>
  `${clientPrefix(connection.client)}${prefix}changes:${connection.database}`

export const formatMessage = (message: Message): string => seal("", writeFlat(message))

/** A message that cannot be read, as from a later version, may have been about anything. */
export const parseMessage = (text: string): Message => {
  try {
    const message = readFlat(unseal("", text) ?? "") as Message
    return isChange(message.change) ? message : EVERYTHING
  } catch {
    return EVERYTHING
  }
}
