/** The clients of the http suite. For each message they make that many requests, and then answer it. */
import { connect } from "node:net"

const CONNECTIONS = 8

process.on("message", async ({ port, path, headers, count }) => {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
  const request = `GET ${path} HTTP/1.1\r\n${lines.join("")}\r\n`
  let unsent = count
  const client = () =>
    new Promise((resolve, reject) => {
      let received = ""
      const socket = connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1")
      const next = () => (unsent-- > 0 ? socket.write(request) : socket.end())
      socket.on("connect", next).on("close", resolve).on("error", reject)
      socket.on("data", (text) => {
        received += text
        const bodyAt = received.indexOf("\r\n\r\n") + 4
        if (bodyAt < 4) return
        if (!received.startsWith("HTTP/1.1 200")) throw new Error(`the server answered ${received.slice(0, bodyAt)}`)
        if (received.length < bodyAt + Number(/content-length: (\d+)/i.exec(received)[1])) return
        received = ""
        next()
      })
    })
  await Promise.all(Array.from({ length: CONNECTIONS }, client))
  process.send("done")
})
