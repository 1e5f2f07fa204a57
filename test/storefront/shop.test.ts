import { Clock, Effect, Exit, Layer, Option, Scope } from "effect"
import { Store, TTLStore } from "effect-cache-store"
import { describe, expect, it, onTestFinished } from "vitest"
import { Catalogue } from "../../examples/storefront/Catalogue.js"
import { Fragments } from "../../examples/storefront/Fragments.js"
import { PRODUCT_IDS, productPath } from "../../examples/storefront/products.js"
import { openShop } from "../../examples/storefront/shop.js"

/** A real server, whose time moves only by `advance` and by a millisecond for each read of the catalogue. */
const open = async ({ httpCache = true, store = TTLStore.layer() } = {}) => {
  let nowMillis = 1_000_000
  const clock = Object.assign(Clock.make(), { unsafeCurrentTimeMillis: () => nowMillis })
  const catalogue = Layer.effect(
    Catalogue,
    Effect.map(Catalogue, (inner) => ({
      ...inner,
      product: (id) => Effect.tap(inner.product(id), () => void nowMillis++)
    }))
  ).pipe(Layer.provide(Catalogue.slow(0)))
  const scope = Effect.runSync(Scope.make())
  onTestFinished(() => Effect.runPromise(Scope.close(scope, Exit.void)))
  const url = await Layer.build(Layer.provideMerge(Fragments.Default, Layer.merge(catalogue, store))).pipe(
    Effect.flatMap((services) => Effect.provide(openShop({ storeName: "test", port: 0, httpCache }), services)),
    Scope.extend(scope),
    Effect.withClock(clock),
    Effect.runPromise
  )
  const request = async (path, init) => {
    const response = await fetch(url + path, { redirect: "manual", ...init })
    const timings = response.headers.get("server-timing")?.split(", ") ?? []
    const labels = Object.fromEntries(timings.map((timing) => timing.split(";desc=")))
    return { status: response.status, headers: response.headers, labels, body: await response.text() }
  }
  const post = (path, form = {}, headers = {}) =>
    request(path, { method: "POST", body: new URLSearchParams(form), headers })
  return {
    get: (path, cookie = "") => request(path, { headers: cookie ? { cookie } : {} }),
    head: (path) => request(path, { method: "HEAD" }),
    post,
    signIn: async (name) => (await post("/visitor", { name })).headers.get("set-cookie").split(";")[0],
    advance: (millis) => (nowMillis += millis)
  }
}

const everyFragment = (outcome) => Object.fromEntries(["header", ...PRODUCT_IDS].map((name) => [name, outcome]))

describe("the shop", () => {
  it("gives a price as JSON, and the new one once it is raised", async () => {
    const { get, post } = await open()
    const path = `${productPath("kettle")}/price`
    expect((await get(path)).body).toBe('{"cents":4900}')
    await post(path)
    expect((await get(path)).body).toBe('{"cents":5000}')
  })

  it("has its fragments warm before the first request", async () => {
    const { get } = await open()
    expect((await get("/")).labels).toEqual({ page: "rendered", ...everyFragment("hit") })
  })

  it("never labels a fragment as rendered when its page came from the cache", async () => {
    const { get, post } = await open()
    await post("/products/mug/price")
    expect((await get("/")).labels).toEqual({ page: "rendered", ...everyFragment("hit"), mug: "rendered" })
    expect((await get("/")).labels).toEqual({ page: "hit", ...everyFragment("hit") })
  })

  it("labels a fragment past its ttl as stale, and does not keep the page that shows it", async () => {
    const { get, advance } = await open()
    advance(31_000)
    expect((await get("/products/mug")).labels).toEqual({ page: "rendered", header: "stale", mug: "stale" })
    expect((await get("/products/mug")).labels.page).toBe("rendered")
    await expect
      .poll(async () => (await get("/products/mug")).labels)
      .toEqual({ page: "hit", header: "hit", mug: "hit" })
  })

  it("assembles every page when the page cache is off", async () => {
    const { get } = await open({ httpCache: false })
    await get("/")
    expect((await get("/")).labels).toEqual({ page: "rendered", ...everyFragment("hit") })
  })

  it("shows a new price in every page and panel that held the old one, and keeps the other pages", async () => {
    const { get, post } = await open()
    const [, id, dollars] = (await get("/panel")).body.match(/products\/(\w+)".*\$(\d+)\.00/)
    const showing = ["/", "/?from=mail", `/products/${id}`, `/products/${id}?a=1`, `/products/${id}/`, "/panel"]
    const other = `/products/${PRODUCT_IDS.find((candidate) => candidate !== id)}`
    await get(other)
    for (const path of showing) expect((await get(path)).body).toContain(`$${dollars}.00`)
    await post(`/products/${id}/price`)
    for (const path of showing) expect((await get(path)).body).toContain(`$${Number(dollars) + 1}.00`)
    expect((await get(other)).labels.page).toBe("hit")
  })

  it("shares pages between visitors, and never a panel", async () => {
    const { get, signIn } = await open()
    const [first, second] = [await signIn("first-visitor"), await signIn("second-visitor")]
    expect((await get("/panel", first)).body).toContain("first-visitor")
    expect((await get("/", first)).body).not.toContain("first-visitor")
    expect((await get("/", second)).labels.page).toBe("hit")
    expect((await get("/panel", second)).body).toContain("second-visitor")
    expect((await get("/panel")).body).toContain("stranger")
    expect((await get("/panel", first)).labels).toEqual({ panel: "hit" })
  })

  it("escapes a visitor's name, and cuts a long one between characters", async () => {
    const { get, signIn } = await open()
    const { body } = await get("/panel", await signIn(`"><b>&'`))
    expect(body).toContain("Hello, &#34;&#62;&#60;b&#62;&#38;&#39;<")
    expect(body).not.toContain("<b>")
    expect((await get("/panel", await signIn(`a${"🫖".repeat(99)}`))).body).toContain(`Hello, a${"🫖".repeat(39)}<`)
  })

  it("answers HEAD as it does GET", async () => {
    const { head } = await open()
    expect(await head("/")).toMatchObject({ status: 200, body: "" })
  })

  it("answers a wrong path or form with a client error", async () => {
    const { get, post } = await open()
    expect((await get("/products/none")).status).toBe(404)
    expect((await post("/products/none/price")).status).toBe(404)
    expect((await get("/products/none/price")).status).toBe(404)
    expect((await post("/visitor")).status).toBe(400)
  })

  it("keeps serving when its store fails, and says that an invalidation was lost", async () => {
    let isUp = true
    const call = (value) => Effect.suspend(() => (isUp ? Effect.succeed(value) : Effect.fail("down")))
    const backend = { holds: "text", get: () => call(Option.none()), set: call, delete: call }
    const { get, post } = await open({ store: Layer.scoped(Store.Store, Store.fromBackend(backend)) })
    isUp = false
    expect((await post("/products/mug/price")).status).toBe(503)
    expect((await get("/products/mug")).body).toContain("$17.00")
  })
})
