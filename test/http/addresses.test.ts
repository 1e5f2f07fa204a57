import { expect, test } from "vitest"
import { Addresses } from "../../src/internal/features/http/server/Addresses.js"

const PLAIN = { host: "Shop.test", forwardedHost: "", forwardedProto: "", url: "/a", rest: "" }

test("a slot's key has the stored format's text", () => {
  const target = { ...PLAIN, forwardedHost: "site.test", forwardedProto: "https", rest: "\ntls" }
  expect(new Addresses("p").recall(target, 3).key).toBe("p:3\nshop.test\nsite.test\nhttps\n/a\ntls")
})

test("a recalled address is that of its own target and slot, however many others came between", () => {
  const addresses = new Addresses("p")
  const targets = [
    PLAIN,
    ...Object.keys(PLAIN).map((part) => ({ ...PLAIN, [part]: "other" })),
    { ...PLAIN, url: `/${"long".repeat(500)}` },
    ...Array.from({ length: 1500 }, (_, n) => ({ ...PLAIN, url: `/${n}` }))
  ]
  const asked = targets.flatMap((target) => [0, 5, 0].map((slot) => [{ ...target }, slot]))
  const interleaved = asked.flatMap((pair) => [pair, [PLAIN, 0]])
  expect(interleaved.map((pair) => addresses.recall(...pair))).toEqual(
    interleaved.map((pair) => addresses.make(...pair))
  )
})
