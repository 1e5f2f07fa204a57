import { expect, it } from "vitest"
import { scratchDirectory } from "../command/support.js"
import { runScript } from "./run.js"

it("a script exits though it has left open a store of each kind that needs no connection", async () => {
  expect(await runScript("leftOpen", { directory: scratchDirectory() })).toEqual(Array(8).fill("v"))
})
