/** The clients of the http suite. For each message they make that many requests, and then answer it. */
import { connect } from "node:net"

const CONNECTIONS = 8

/** By port. They stay open, so that a round pays for no handshakes. */
const pools = new Map()

const open = (port) => connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1")

process.on("disconnect", () => process.exit())
process.on("message", async ({ port, path, headers, count }) => {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
  const request = `GET ${path} HTTP/1.1\r\n${lines.join("")}\r\n`
  let unsent = count
  const use = (socket) =>
    new Promise((resolve) => {
      let received = ""
      const next = () => (unsent-- > 0 ? socket.write(request) : resolve())
      socket.removeAllListeners("data").on("data", (text) => {
        received += text
        const bodyAt = received.indexOf("\r\n\r\n") + 4
        if (bodyAt < 4) return
        if (!received.startsWith("HTTP/1.1 200")) throw new Error(`the server answered ${received.slice(0, bodyAt)}`)
        if (received.length < bodyAt + Number(/content-length: (\d+)/i.exec(received)[1])) return
        received = ""
        next()
      })
      next()
    })
  if (!pools.has(port))
    pools.set(
      port,
      Array.from({ length: CONNECTIONS }, () => open(port))
    )
  await Promise.all(pools.get(port).map(use))
  process.send("done")
})
