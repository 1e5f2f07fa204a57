export { toWebHandler } from "@effect/platform/HttpApp"
export { text } from "@effect/platform/HttpServerResponse"
