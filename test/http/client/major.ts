/** What the client's tests need that differs between Effect's majors. This is Effect 3's side. */
import { Cookies, FetchHttpClient, HttpApi, HttpApiEndpoint, HttpApiError, HttpApiGroup } from "@effect/platform"
import { NodeHttpClient } from "@effect/platform-node"
import { Ref, Schema } from "effect"

export { FetchHttpClient, HttpApiClient, HttpClient, HttpClientRequest } from "@effect/platform"

export const clients = {
  fetch: FetchHttpClient.layer,
  "node:http": NodeHttpClient.layer,
  undici: NodeHttpClient.layerUndici
}
export const makeCookieJar = Ref.make(Cookies.empty)

export const api = HttpApi.make("shop").add(
  HttpApiGroup.make("teas").add(
    HttpApiEndpoint.get("find", "/teas/:name")
      .setPath(Schema.Struct({ name: Schema.String }))
      .addSuccess(Schema.Struct({ call: Schema.Number }))
      .addError(HttpApiError.NotFound)
  )
)
export const teaNamed = (name) => ({ path: { name } })
