/** Where Effect 3 keeps what the proxy uses. */
export { Cookies, HttpServerRequest, HttpServerResponse } from "@effect/platform"
