/** For how long a server has the entries that a failover brought back, when their writer makes no further call. */
import { Effect } from "effect"
import { requirePrograms } from "../scripts/system-packages.js"
import { redisCommand, waitFor } from "../test/servers/support/processes.js"
import { quietly } from "../test/servers/support/quietly.js"
import { REPLICATED } from "../test/servers/support/replicated.js"
import { open } from "../test/servers/support/stores.js"

const rounds = Number(process.argv[2])
const KEYS = Array.from({ length: 200 }, (_, key) => key)
const CASES = [
  ...Object.keys(REPLICATED).map((name) => [name, "kill"]),
  ["one address", "freeze"],
  ["Cluster", "freeze"]
]

const untilDone = (call) =>
  Effect.gen(function* () {
    while (!(yield* Effect.isSuccess(call))) yield* Effect.sleep(20)
  })

requirePrograms("redis-server")
for (const [name, action] of CASES) {
  const servers = await REPLICATED[name]()
  const entries = async () => (await redisCommand(servers.primary(), "KEYS", "ecs:~e/*")).length
  const gaps = []
  for (let round = 0; round < rounds; round++) {
    const old = servers.primary()
    await Effect.gen(function* () {
      const writer = yield* open(servers.description)
      const forAll = (call) => Effect.forEach(KEYS, (key) => untilDone(call(key)), { concurrency: "unbounded" })
      yield* forAll((key) => writer.set(key, key, "1 hour"))
      yield* Effect.promise(() => servers.save().then(servers.holdBack))
      yield* forAll((key) => writer.delete(key))
      yield* Effect.promise(async () => {
        await servers.failOver(action)
        const began = performance.now()
        await waitFor("the entries are gone again", async () => (await entries()) === 0)
        gaps.push(Math.round(performance.now() - began))
      })
    }).pipe(Effect.scoped, quietly, Effect.runPromise)
    if (action === "freeze") await old.kill()
    await servers.rejoin()
  }
  console.log(`${name}, primary ${action === "kill" ? "killed" : "frozen"}: gone again after ${gaps.join(", ")} ms`)
  await servers.stop()
}
