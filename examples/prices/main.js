/** `npm run prices`: starts PostgreSQL and two processes of shop.v4.ts, and changes a price behind their backs. */
import { spawn } from "node:child_process"
import { on, once } from "node:events"
import { createInterface } from "node:readline"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import pg from "pg"
import { startPostgres, urlOf } from "../../test/servers/support/postgres.js"

const startShop = (name, url) => {
  const child = spawn(process.execPath, ["--import", "tsx", fileURLToPath(new URL("./shop.ts", import.meta.url))], {
    env: { ...process.env, SHOP_NAME: name, DATABASE_URL: url },
    stdio: ["ignore", "pipe", "inherit"]
  })
  const exited = once(child, "exit")
  const lines = on(createInterface(child.stdout), "line", { close: ["close"] })
  return {
    async showNextLine() {
      const { done, value } = await lines.next()
      if (done) throw new Error(`${name} has ended`)
      console.log(`  ${value[0]}`)
    },
    stop() {
      child.kill()
      return exited
    }
  }
}

const postgres = await startPostgres()
const url = urlOf(postgres.connection)
const client = new pg.Client(url)
const shops = []
try {
  await client.connect()
  await client.query("CREATE TABLE products (id integer PRIMARY KEY, name text, cents integer)")
  await client.query("INSERT INTO products VALUES (1, 'tea', 300)")

  console.log("Two processes cache a price for a day. Neither has a call that invalidates.")
  shops.push(startShop("Shop A", url), startShop("Shop B", url))
  await Promise.all(shops.map((shop) => shop.showNextLine()))
  await sleep(500)

  const update = "UPDATE products SET cents = 350 WHERE id = 1"
  console.log(`A plain SQL client runs: ${update}`)
  await client.query(update)
  const committedAt = performance.now()
  await Promise.all(shops.map((shop) => shop.showNextLine()))
  console.log(`Both showed the new price within ${Math.ceil(performance.now() - committedAt)} ms of the commit.`)
} finally {
  await Promise.all([client.end(), ...shops.map((shop) => shop.stop())])
  await postgres.stop()
}
