export { toWebHandler } from "effect/http/HttpEffect"
export { text } from "effect/http/HttpServerResponse"
