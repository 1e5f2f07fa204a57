import { once } from "node:events"
import { connect, createServer } from "node:net"
import { freePort, HOST } from "./processes.js"

/** A piece of network before a real server. While it is cut, connections stay open and their bytes are held back. */
export const startProxy = async (targetPort, forward = (to, bytes, _isAnswer, _from) => to.write(bytes)) => {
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
      socket.on("data", (bytes) => forward(other, bytes, index === 1, socket))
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
    /** New connections go to this port. Those that are open stay with the server that they have. */
    leadTo(port) {
      targetPort = port
    },
    /** Closes every connection, and loses what was held back. */
    drop,
    stop() {
      drop()
      return new Promise((resolve) => server.close(resolve))
    }
  }
}

const LONGEST_COMMAND = 4096

/** A link that takes the client's bytes at this rate, and no faster. */
export const startSlowProxy = (targetPort, bytesPerSecond) => {
  let freeAt = 0
  let isInBulk = false
  return startProxy(targetPort, (to, bytes, isAnswer, from) => {
    to.write(bytes)
    if (isAnswer) return
    // On a busy machine this process runs late. Within one long write the link makes up for that, to keep its rate.
    if (!isInBulk) freeAt = Math.max(freeAt, performance.now())
    isInBulk = bytes.length > LONGEST_COMMAND
    freeAt += (1000 * bytes.length) / bytesPerSecond
    if (freeAt <= performance.now()) return
    from.pause()
    setTimeout(() => from.resume(), freeAt - performance.now())
  })
}

/** Long enough for a client to send all that it can without an answer, and for the server to answer it. */
const QUIET_MILLIS = 15

/**
 * A proxy that delays the server's answers until both sides have gone quiet, and then delivers them together. So each
 * delivery ends one round trip, however many commands it had.
 */
export const startDelayingProxy = async (targetPort) => {
  let held = []
  let deliveries = 0
  let timer
  let isDelaying = false
  const deliver = () => {
    if (held.length > 0) deliveries++
    for (const [client, bytes] of held) client.write(bytes)
    held = []
  }
  const proxy = await startProxy(targetPort, (to, bytes, isAnswer) => {
    if (isAnswer && isDelaying) held.push([to, bytes])
    else to.write(bytes)
    clearTimeout(timer)
    timer = setTimeout(deliver, QUIET_MILLIS)
  })
  return {
    ...proxy,
    /** Starts to delay. The function that it gives stops that, and tells how many round trips there were. */
    count() {
      isDelaying = true
      deliveries = 0
      return () => {
        const trips = deliveries
        isDelaying = false
        deliver()
        return trips
      }
    }
  }
}
