import { createHash } from "node:crypto"
import { expect, it } from "vitest"
import { portableSha256Hex, sha256Hex } from "../../src/internal/data/sha256.js"
import { range } from "../support/observe.js"

it("SHA-256 is the same with and without Node's, at every length around a block's", () => {
  const bytes = [...range(200), 100_000].map((length) => Uint8Array.from(range(length), (at) => at * 167 + length))
  for (const content of [...bytes, bytes[99].subarray(7), "", "abc", "é€😀", "\ud800"]) {
    const expected = createHash("sha256").update(content).digest("hex")
    expect([portableSha256Hex(content), sha256Hex(content)]).toEqual([expected, expected])
  }
})
