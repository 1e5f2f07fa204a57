import { once } from "node:events"
import { connect } from "node:net"
import { wait } from "./effects.js"
import { HOST } from "./processes.js"

/** One command, on a connection of its own. */
export const memcachedCommand = ({ port }, line) =>
  wait(async () => {
    const socket = connect(port, HOST)
    socket.write(`${line}\r\n`)
    const [reply] = await once(socket, "data")
    socket.destroy()
    return String(reply).trim()
  })
