import { once } from "node:events"
import { connect, createServer } from "node:net"
import { freePort, HOST } from "./processes.js"

/** A piece of network before a real server. While it is cut, connections stay open and their bytes are held back. */
export const startProxy = async (targetPort) => {
  const links = new Set()
  let isCut = false
  const hold = (link) => {
    for (const socket of link) socket.pause()
  }
  const server = createServer({ noDelay: true }, (client) => {
    const link = [client, connect({ port: targetPort, host: HOST, noDelay: true })]
    links.add(link)
    for (const [index, socket] of link.entries()) {
      const other = link[1 - index]
      socket.on("data", (bytes) => other.write(bytes))
      socket.on("error", () => {})
      socket.on("close", () => {
        links.delete(link)
        other.end()
      })
    }
    if (isCut) hold(link)
  })
  const port = await freePort()
  await once(server.listen(port, HOST), "listening")
  const drop = () => {
    for (const socket of [...links].flat()) socket.destroy()
  }
  return {
    port,
    address: `${HOST}:${port}`,
    url: `redis://${HOST}:${port}`,
    cut() {
      isCut = true
      links.forEach(hold)
    },
    /** Cuts the present connections that `chosen` picks, and lets new ones through. */
    cutSome: (chosen) => [...links].filter(chosen).forEach(hold),
    /** Delivers all that was held back, late. */
    heal() {
      isCut = false
      for (const socket of [...links].flat()) socket.resume()
    },
    /** Closes every connection, and loses what was held back. */
    drop,
    stop() {
      drop()
      return new Promise((resolve) => server.close(resolve))
    }
  }
}
