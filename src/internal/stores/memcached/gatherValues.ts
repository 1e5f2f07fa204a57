import type { Socket } from "node:net"

const NEWLINE = 10
const CRLF_LENGTH = 2

/**
 * The client copies all that it has of a value each time that more arrives, which takes quadratic time. So this comes
 * between the socket and the client's listener, and holds back the middle of a value until its end has arrived.
 */
export const gatherValues = (socket: Socket): void => {
  const listeners = socket.listeners("data")
  let held: Array<Buffer> = []
  /** The bytes that the present value still lacks. */
  let missing = 0
  /** The start of a line that has not ended yet. */
  let line = ""

  socket.removeAllListeners("data").on("data", (chunk: Buffer) => {
    if (chunk.length < missing) {
      missing -= chunk.length
      held.push(chunk)
      return
    }
    let at = missing
    while (at < chunk.length) {
      const newline = chunk.indexOf(NEWLINE, at)
      const end = newline < 0 ? chunk.length : newline + 1
      line += chunk.toString("latin1", at, end)
      at = end
      if (newline < 0) break
      // `VALUE <key> <flags> <bytes>`
      if (line.startsWith("VALUE ")) at += Number(line.slice(line.lastIndexOf(" "))) + CRLF_LENGTH
      line = ""
    }
    missing = at - chunk.length
    const bytes = held.length === 0 ? chunk : Buffer.concat([...held, chunk])
    held = []
    for (const listener of listeners) listener.call(socket, bytes)
  })
}
