import { Effect, Schema } from "effect"
import { TTLStore } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { expect } from "vitest"
import { HttpServerRequest, HttpServerResponse } from "../major.js"
import { authPositions, HttpApiSecurity, inHandler, positions } from "../secured.js"
import { connect } from "../site.js"

const { apiKey, basic, bearer, http } = HttpApiSecurity

/** Each kind, with the arguments of a request from a user. */
const KINDS = {
  bearer: [bearer, (user) => ["/me", { authorization: `Bearer ${user}` }]],
  basic: [basic, (user) => ["/me", { authorization: `Basic ${btoa(`${user}:secret`)}` }]],
  "x-auth-token": [apiKey({ in: "header", key: "X-Auth-Token" }), (user) => ["/me", { "x-auth-token": user }]],
  "x-client": [apiKey({ in: "header", key: "x-client" }), (user) => ["/me", { "x-client": user }]],
  cookie: [apiKey({ in: "cookie", key: "session" }), (user) => ["/me", { cookie: `session=${user}` }]],
  query: [apiKey({ in: "query", key: "pass" }), (user) => [`/me?pass=${user}`]],
  "the second of two": [[bearer, apiKey({ in: "header", key: "x-client" })], (user) => ["/me", { "x-client": user }]],
  // Only Effect 4 has it.
  ...(http && { scheme: [http({ scheme: "Token" }), (user) => ["/me", { authorization: `Token ${user}` }]] })
}

const optional = Schema.optional(Schema.String)
const TENANT_HEADERS = {
  required: () => Schema.Struct({ "x-tenant": Schema.String }),
  optional: () => Schema.Struct({ "x-tenant": optional }),
  "one of several": () => Schema.Struct({ "x-tenant": optional, "x-region": optional })
}

/** `prepare` is given each schema of headers before its first use. */
export const security = ({ rule, transport, prepare = () => {} }) => {
  const open = (position, about, options = {}) =>
    Effect.gen(function* () {
      const cache = yield* HttpCache.make({ name: "pages", ttl: "1 minute", store: TTLStore.make(), ...options })
      const { security = bearer, headers = TENANT_HEADERS.optional() } = about
      prepare(headers)
      return yield* connect(transport, yield* position(cache, { security, headers }))
    })
  const expectOwnPages = ({ ask, text }, from) =>
    Effect.gen(function* () {
      for (const _ of ["first", "again"]) {
        expect(yield* text(...from("ada"))).toBe("ada")
        expect((yield* ask("/me")).status).toBe(401)
        expect(yield* text(...from("bob"))).toBe("bob")
      }
    })

  for (const [where, position] of Object.entries(positions)) {
    rule(`with the cache ${where}, no kind of security gives one visitor's page to another`, function* () {
      for (const [security, from] of Object.values(KINDS)) {
        yield* expectOwnPages(yield* open(position, { security }), from)
      }
    })

    rule(`with the cache ${where}, a declared header gives each tenant its page`, function* () {
      for (const [kind, makeHeaders] of Object.entries(TENANT_HEADERS)) {
        const { ask, text } = yield* open(position, { headers: makeHeaders() })
        for (const tenant of ["a", "b", "a"]) {
          expect(yield* text("/tenant", { "x-tenant": tenant })).toBe(tenant)
          expect(yield* ask("/tenant")).toMatchObject(kind === "required" ? { status: 400 } : { text: "none" })
        }
      }
    })
  }

  for (const [where, position] of Object.entries(authPositions)) {
    rule(`an app's own authentication ${where} keeps strangers out`, function* () {
      const schema = Schema.Struct({ "x-member": optional })
      prepare(schema)
      const byName = Effect.map(HttpServerRequest.HttpServerRequest, ({ headers }) => headers["x-member"])
      const bySchema = Effect.map(HttpServerRequest.schemaHeaders(schema), (headers) => headers["x-member"])
      for (const member of [byName, bySchema]) {
        const auth = (app) =>
          Effect.flatMap(member, (name) => (name ? app : Effect.succeed(HttpServerResponse.empty({ status: 401 }))))
        const { ask } = yield* open((cache) => position(cache, auth), {})
        const visits = Effect.forEach([{ "x-member": "ada" }, {}], (headers) => ask("/", headers))
        expect([...(yield* visits), ...(yield* visits)].map(({ status }) => status)).toEqual([200, 401, 200, 401])
      }
    })
  }

  rule("with the cache in a handler, no kind of security does, once credentialHeaders has its header", function* () {
    for (const [security, from] of Object.values(KINDS)) {
      const site = yield* open(inHandler, { security }, { credentialHeaders: ["x-auth-token", "x-client"] })
      yield* expectOwnPages(site, from)
    }
  })
}
