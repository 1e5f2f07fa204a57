/** The Effect 4 server among the examples. */
import { HttpRouter } from "effect/http"
import { expect, onTestFinished, test } from "vitest"
import { App } from "../../examples/server/app.js"

const open = () => {
  const { handler, dispose } = HttpRouter.toWebHandler(App, { disableLogger: true })
  onTestFinished(dispose)
  const send = (path, init?) => handler(new Request(`http://shop.test${path}`, init))
  const get = async (path) => {
    const response = await send(path)
    return [await response.json(), response.headers.get("cache-status").includes("hit")]
  }
  return { send, get, put: (path, body) => send(path, { method: "PUT", body: JSON.stringify(body) }) }
}

test("a new price removes the pages that showed the old one, and no other", async () => {
  const { get, put } = open()
  const [tea, coffee] = [
    { name: "tea", price: 5 },
    { name: "coffee", price: 4 }
  ]
  await Promise.all(["/products", "/products/tea", "/products/coffee"].map(get))
  expect(await get("/products")).toEqual([[{ ...tea, price: 3 }, coffee], true])
  expect((await put("/products/tea", { price: 5 })).status).toBe(204)
  expect(await get("/products")).toEqual([[tea, coffee], false])
  expect(await get("/products/tea")).toEqual([tea, false])
  expect(await get("/products/coffee")).toEqual([coffee, true])
})

test("an unknown product is a 404, and a bad price a 400", async () => {
  const { put, send } = open()
  const responses = [send("/products/milk"), put("/products/milk", { price: 1 }), put("/products/tea", { price: -1 })]
  expect((await Promise.all(responses)).map(({ status }) => status)).toEqual([404, 404, 400])
})
