import { once } from "node:events"
import { connect, createServer } from "node:net"
import { freePort, HOST } from "./processes.js"

/** One address for a primary that changes. Connections that are open stay with the server that they have. */
export const startBalancer = async (firstPort) => {
  const sockets = new Set()
  let targetPort = firstPort
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port: targetPort, host: HOST, noDelay: true })
    for (const socket of [client, target]) sockets.add(socket.on("error", () => {}))
    client.pipe(target).pipe(client)
  })
  const port = await freePort()
  await once(server.listen(port, HOST), "listening")
  return {
    port,
    url: `redis://${HOST}:${port}`,
    leadTo(port) {
      targetPort = port
    },
    stop() {
      for (const socket of sockets) socket.destroy()
      return new Promise((resolve) => server.close(resolve))
    }
  }
}
