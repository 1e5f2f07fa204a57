/** What the client's tests need that differs between Effect's majors. This is Effect 4's side. */
import { NodeHttpClient } from "@effect/platform-node"
import { Ref, Schema } from "effect"
import { FetchHttpClient } from "effect/http"
import { HttpApi, HttpApiEndpoint, HttpApiError, HttpApiGroup } from "effect/http-api"

export { FetchHttpClient, HttpClient, HttpClientRequest } from "effect/http"
export { HttpApiClient } from "effect/http-api"

export const clients = { fetch: FetchHttpClient.layer, "node:http": NodeHttpClient.layerNodeHttp }
export const makeCookieJar = Ref.make([])

export const api = HttpApi.make("shop").add(
  HttpApiGroup.make("teas").add(
    HttpApiEndpoint.get("find", "/teas/:name", {
      params: { name: Schema.String },
      success: Schema.Struct({ call: Schema.Number }),
      error: HttpApiError.NotFoundNoContent
    })
  )
)
export const teaNamed = (name) => ({ params: { name } })
