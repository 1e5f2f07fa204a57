import { type Connection, clientPrefix } from "./Connection.js"

export { formatMessage, parseMessage } from "../../remote/fleet/messages.js"

/** Channels are common to all the databases of a server. A client may change its database, so this is asked each time. */
export const channelOf = (connection: Connection, prefix: string): string =>
  `${clientPrefix(connection.client)}${prefix}changes:${connection.database}`
