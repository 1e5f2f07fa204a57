import { expect } from "vitest"
import { HttpMiddleware } from "../major.js"
import { numbered } from "../site.js"

const [A, B, OTHER] = ["http://a.test", "http://b.test", "http://other.test"]
const allowing = () => HttpMiddleware.cors({ allowedOrigins: [A, B] })
const from = (origin) => (origin === undefined ? {} : { origin })

export const cors = ({ rule, site }) => {
  for (const where of ["inner", "outer"]) {
    for (const origins of [
      [undefined, A, B],
      [OTHER, A, undefined],
      [A, undefined, B, OTHER]
    ]) {
      rule(
        `an ${where} cors answers each of ${origins.map((origin) => origin ?? "no origin").join(", ")}`,
        function* () {
          const { ask, renders } = yield* site(numbered(), { [where]: allowing() })
          for (const origin of [...origins, ...origins]) {
            const { headers } = yield* ask("/", from(origin))
            expect(headers["access-control-allow-origin"]).toBe(origin === OTHER ? undefined : origin)
          }
          expect(renders()).toBeLessThanOrEqual(origins.length)
        }
      )
    }

    for (const origin of [A, undefined]) {
      rule(
        `with an ${where} cors and ${origin ?? "no origin"}, a hit and a 304 have the Vary of the miss`,
        function* () {
          const { ask } = yield* site(numbered({ vary: "X-Own" }), { [where]: allowing(), vary: ["hx-request"] })
          const { etag, vary } = (yield* ask("/", from(origin))).headers
          expect(vary.toLowerCase().split(", ")).toEqual(expect.arrayContaining(["x-own", "hx-request"]))
          expect(yield* ask("/", from(origin))).toMatchObject({ text: "1", headers: { vary } })
          expect(yield* ask("/", { ...from(origin), "if-none-match": etag })).toMatchObject({
            status: 304,
            headers: { vary }
          })
        }
      )
    }
  }

  rule("a response that names the origin varies on it, even without Vary", function* () {
    const { ask } = yield* site((n, { headers }) => numbered({ "access-control-allow-origin": headers.origin })(n))
    yield* ask("/", from(A))
    expect((yield* ask("/", from(B))).headers["access-control-allow-origin"]).toBe(B)
  })
}
