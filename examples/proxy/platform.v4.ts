/** Where Effect 4 keeps what the proxy and the suites use. */
export {
  Cookies,
  FetchHttpClient,
  HttpClient,
  HttpClientRequest,
  HttpServerRequest,
  HttpServerResponse
} from "effect/http"
