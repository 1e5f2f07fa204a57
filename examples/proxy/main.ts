/** `npm run proxy -- ORIGIN [PORT]` */
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect } from "effect"
import { startProxy } from "./proxy.js"

const [origin = "", port = "8080"] = process.argv.slice(2)

if (!origin.startsWith("http://") || !URL.canParse(origin) || !/^\d+$/.test(port) || Number(port) > 65_535) {
  console.error("Usage: npm run proxy -- ORIGIN [PORT], as in: npm run proxy -- http://127.0.0.1:3000 8080")
  process.exit(2)
}

startProxy(new URL(origin), Number(port)).pipe(
  Effect.flatMap((url) => Console.log(`Caching ${origin} at ${url}`)),
  Effect.andThen(Effect.never),
  Effect.scoped,
  NodeRuntime.runMain
)
