/**
 * The `source` of a render's request: the platform's own request, which `HttpServerRequest.toWeb` and Node's
 * `toIncomingMessage` hand to the app. It has to show what the cache shows, and tell what is read from it.
 */
import type { HttpServerRequest } from "../../../runtime/http.js"
import type { Reads } from "./Reads.js"
import { pathIn } from "./urls.js"

const SOCKETS = new Set<string | symbol>(["socket", "connection", "client"])
/** Forms of the headers that cannot be watched, and that have the ignored cookies. */
const RAW_HEADERS = new Set<string | symbol>(["rawHeaders", "headersDistinct"])
const PEER = /^(?:remote(?:Address|Port|Family)|getPeer.*|authorized|servername)$/

/** Methods run on the object itself, since Node's have private state. */
const memberOf = (target: object, name: string | symbol): unknown => {
  const value: unknown = Reflect.get(target, name)
  return typeof value === "function" && name !== "constructor" ? value.bind(target) : value
}

const watchSocket = (socket: object, reads: Reads): object =>
  new Proxy(socket, {
    get: (target, name) => {
      if (typeof name === "string" && PEER.test(name)) reads.noteUnkeyed("address")
      return memberOf(target, name)
    }
  })

const watchNodeRequest = (source: object, { headers, originalUrl }: HttpServerRequest, reads: Reads): object =>
  new Proxy(source, {
    get: (target, name) => {
      if (name === "headers") return reads.watch({ ...headers })
      if (RAW_HEADERS.has(name)) reads.noteUnkeyed("request")
      const value = memberOf(target, name)
      if (name === "url") return String(value).startsWith("/") ? pathIn(originalUrl) : originalUrl
      return SOCKETS.has(name) && value ? watchSocket(value as object, reads) : value
    }
  })

/** A real `Request`, since `fetch` takes no stand-in. It has no body, or it would not be rendered for the cache. */
const watchWebRequest = (source: Request, { headers, originalUrl }: HttpServerRequest, reads: Reads): Request => {
  const moved = originalUrl === source.url ? source : new Request(originalUrl, source)
  const request = new Request(moved, { headers: Object.entries(headers) })
  for (const method of ["get", "has"] as const) {
    const read = request.headers[method].bind(request.headers)
    const value = (name: string): unknown => {
      reads.noteHeader(String(name).toLowerCase())
      return read(name)
    }
    Object.defineProperty(request.headers, method, { value })
  }
  return request
}

export const watchSource = (request: HttpServerRequest, reads: Reads): object =>
  request.source instanceof Request
    ? watchWebRequest(request.source, request, reads)
    : watchNodeRequest(request.source as object, request, reads)
