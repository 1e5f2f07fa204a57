import { chromium } from "playwright-core"
import { describe, expect, inject, it, onTestFinished } from "vitest"
import { findProgram, requirePrograms } from "../../scripts/system-packages.js"
import { expectOneLineError, expectTrueTour, run, serve } from "../storefront/support.js"
import { freePort, HOST } from "./support/processes.js"

const servers = inject("servers")
const addresses = {
  REDIS_URL: servers.redis.url,
  MEMCACHED_SERVERS: servers.memcached.map(({ address }) => address).join(",")
}

const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

describe("the storefront", () => {
  // The tiered run finds in Redis what the run before it left there.
  it.each(["redis", "tiered", "memcached"])("prints a true table with STORE=%s", async (STORE) => {
    expectTrueTour(await run([], { env: { STORE, ...addresses } }))
  })

  it.each([[[]], [["--serve"]]])(
    "says in one line, without the password, that its server is down: %j",
    async (args) => {
      const result = await run(args, {
        env: { STORE: "redis", REDIS_URL: `redis://:secret@${HOST}:${await freePort()}` }
      })
      expectOneLineError(result, /RedisStore.*Is the store reachable/)
      expect(result.stderr).not.toContain("secret")
    }
  )

  it("shows labels, a visitor's panel, a new price and stats in a browser", async () => {
    requirePrograms("chromium")
    const browser = await chromium.launch({ executablePath: findProgram("chromium"), args: QUIET })
    onTestFinished(() => browser.close())
    const page = await browser.newPage()
    const errors = []
    page.on("pageerror", (error) => errors.push(error))
    const labelOf = (fragment) => page.locator(`[data-fragment=${fragment}][data-outcome]`).textContent()

    await page.goto(await serve([]))
    expect(await labelOf("page")).toBe("rendered")

    await page.getByLabel("Your name").fill("<i>guest</i>")
    await page.getByRole("button", { name: "Save" }).click()
    await page.getByRole("heading", { name: "Hello, <i>guest</i>" }).waitFor()

    await page.locator("#mug").getByRole("button", { name: "Raise price" }).click()
    await page.locator("#mug").getByText("$17.00").waitFor()
    expect(await labelOf("mug")).toBe("rendered")
    expect(await labelOf("kettle")).not.toBe("rendered")

    await page.reload()
    expect(await labelOf("mug")).toBe("hit")
    await page.getByText("STORE=ttl, HttpCache on").waitFor()
    expect(await page.locator("#stats tbody tr").count()).toBe(4)
    expect(errors).toEqual([])
  }, 180_000)
})
