import { expect, it } from "vitest"
import { scratchDirectory } from "../command/support.js"
import { runScript } from "./run.js"

it("a script exits though it has left open a store of each kind that needs no connection", async () => {
  expect(await runScript("leftOpen", { directory: scratchDirectory() })).toEqual(Array(8).fill("v"))
})

it("a command gets a new value each time if it runs settled, and a warning if it does not", async () => {
  const directory = scratchDirectory()
  const run = (value, settles) => runScript("command", { directory, value, settles })
  expect([await run(1, true), await run(2, true), await run(3, false), await run(4, true)]).toEqual([
    [1],
    [1],
    [2, expect.stringContaining("store.settled")],
    [2]
  ])
})
