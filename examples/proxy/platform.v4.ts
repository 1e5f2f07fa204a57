/** Where Effect 4 keeps what the proxy uses. */
export { Cookies, HttpServerRequest, HttpServerResponse } from "effect/http"
