/** All that tells the app which resource a request is for. Its text is part of the stored format. */
import { type AnyFiber, serviceOf } from "../../../runtime/fiber.js"
import { type HttpServerRequest, protocolOf, RouteContext } from "../../../runtime/http.js"
import type { Shown } from "./shown.js"
import { forwardedValues, hostIn, pathIn } from "./urls.js"

export interface Target {
  readonly host: string
  readonly forwardedHost: string
  readonly forwardedProto: string
  readonly url: string
  /** What a proxy or a rewrite adds. */
  readonly rest: string
}

/** Further headers by which a proxy says what the client asked for, and a middleware inside the cache may act. */
export const PROXY_HEADERS = [
  "x-forwarded-port",
  "x-forwarded-prefix",
  "x-forwarded-scheme",
  "x-forwarded-ssl",
  "x-forwarded-uri",
  "x-original-url",
  "x-rewrite-url",
  "x-http-method-override"
]

/** Empty for most requests. */
const proxyPart = (request: HttpServerRequest, { headers }: Shown): string => {
  let text = ""
  for (const name of PROXY_HEADERS) if (headers[name] !== undefined) text += `\n${name} ${headers[name]}`
  if (headers.forwarded !== undefined) {
    // Without the client's address, which is in there too.
    const [hosts, protocols] = [forwardedValues(headers, "host"), forwardedValues(headers, "proto")]
    if (hosts.length + protocols.length > 0) text += `\nforwarded ${JSON.stringify([hosts, protocols])}`
  }
  const protocol = protocolOf(request)
  if (protocol !== undefined && protocol !== headers["x-forwarded-proto"]) text += `\nprotocol ${protocol}`
  const { socket } = request.source as { readonly socket?: { readonly encrypted?: boolean } }
  return socket?.encrypted === true ? `${text}\ntls` : text
}

/**
 * Empty unless the URL has been rewritten. A router outside the cache may have cut the telling part off the rewritten
 * URL, or have matched the URL before `normalizeUrl`, so what it found counts too.
 */
const rewritePart = (request: HttpServerRequest, { sentUrl, url }: Shown, fiber: AnyFiber): string => {
  const found = serviceOf(fiber, RouteContext)
  const isAsSent = (url === sentUrl || url === pathIn(sentUrl)) && found?.route.prefix._tag !== "Some"
  if (
    isAsSent &&
    (found === undefined || url === request.url || url.split("?", 1)[0] === request.url.split("?", 1)[0])
  ) {
    return ""
  }
  const prefix = found?.route.prefix._tag === "Some" ? found.route.prefix.value : undefined
  return `\nas ${JSON.stringify([url, found?.route.path, prefix, found?.params])}`
}

export const targetOf = (request: HttpServerRequest, shown: Shown, fiber: AnyFiber): Target => {
  const { headers, sentUrl } = shown
  return {
    host: hostIn(headers) ?? "",
    forwardedHost: headers["x-forwarded-host"] ?? "",
    forwardedProto: headers["x-forwarded-proto"] ?? "",
    url: sentUrl,
    rest: proxyPart(request, shown) + rewritePart(request, shown, fiber)
  }
}

export const isSameTarget = (a: Target, b: Target): boolean =>
  a.url === b.url &&
  a.host === b.host &&
  a.forwardedHost === b.forwardedHost &&
  a.forwardedProto === b.forwardedProto &&
  a.rest === b.rest

/** No header or URL can hold a line break, so the parts cannot run into each other. */
export const textOf = ({ host, forwardedHost, forwardedProto, url, rest }: Target): string =>
  `${host.toLowerCase()}\n${forwardedHost}\n${forwardedProto}\n${url}${rest}`
