/** The real workerd with worker.ts in it, and the origin on loopback that is all it can reach. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createServer, request } from "node:http"
import { createRequire } from "node:module"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { build } from "esbuild"

const { default: WORKERD, compatibilityDate } = createRequire(import.meta.url)("workerd")

/** `loads` has a list for each key. Each load waits for the test to answer it. */
const startOrigin = async () => {
  const origin = { loads: new Map(), values: new Map(), backend: "up" }
  const server = createServer(async (incoming, response) => {
    const [, part, key] = incoming.url.split("/")
    const body = await text(incoming).catch(() => "")
    if (part === "own") return response.end("own")
    if (part === "source") {
      const load = { answer: (value) => response.end(value), isCut: false }
      response.on("close", () => (load.isCut = !response.writableEnded))
      return origin.loads.set(key, [...(origin.loads.get(key) ?? []), load])
    }
    if (origin.backend === "silent") await once(server, "up")
    if (origin.backend === "down") return response.writeHead(503).end("down")
    if (incoming.method === "PUT") origin.values.set(key, body)
    if (incoming.method === "DELETE") origin.values.delete(key)
    response.end(origin.values.get(key))
  })
  await once(server.setMaxListeners(0).listen(0, "127.0.0.1"), "listening")
  return Object.assign(origin, { server })
}

const configOf = (originPort) => `
using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker", esModule = embed "worker.js")],
      compatibilityDate = "${compatibilityDate}",
      globalOutbound = "origin"
    )),
    (name = "origin", external = (address = "127.0.0.1:${originPort}", http = ()))
  ],
  sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]
);`

export const startWorker = async () => {
  const origin = await startOrigin()
  const directory = mkdtempSync(join(tmpdir(), "workerd-"))
  await build({
    entryPoints: [fileURLToPath(new URL("worker.ts", import.meta.url))],
    outfile: join(directory, "worker.js"),
    bundle: true,
    format: "esm",
    platform: "browser",
    logLevel: "error"
  })
  writeFileSync(join(directory, "config.capnp"), configOf(origin.server.address().port))
  const child = spawn(WORKERD, ["serve", "config.capnp", "--verbose", "--control-fd=3"], {
    cwd: directory,
    stdio: ["ignore", "pipe", "pipe", "pipe"]
  })
  let log = ""
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (log += chunk))
  const ended = once(child, "close")
  const [message] = await Promise.race([once(child.stdio[3], "data"), ended.then(() => [])])
  const stop = async () => {
    child.kill("SIGKILL")
    await ended
    origin.server.close().closeAllConnections()
    rmSync(directory, { recursive: true })
  }
  if (message === undefined) {
    await stop()
    throw new Error(`workerd did not start: ${log}`)
  }
  const { port } = JSON.parse(message)

  /** The body of the answer, or its status if that is not 200. Aborting `signal` hangs up. */
  const get = (path, headers = {}, signal = undefined) =>
    new Promise((resolve) => {
      const onResponse = async (response) => {
        const body = await text(response)
        resolve(response.statusCode === 200 ? body : response.statusCode)
      }
      const asking = request({ host: "127.0.0.1", port, path, headers, agent: false }, onResponse)
      asking.on("error", () => resolve("hung up")).end()
      // workerd takes a plain close for a client that has only finished sending.
      signal?.addEventListener("abort", () => asking.socket.resetAndDestroy())
    })
  return { origin, get, stop, log: () => log }
}
