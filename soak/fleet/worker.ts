/**
 * One member of the soaked fleet. The source of truth is a file for each key, whose length is the key's version.
 * Events are appended to the member's history.
 *
 * A cached value is a list of facts, `{ key, version, kind, sources }`. Its `sources` name the `set` or the computes
 * that the fact went through, the outermost first.
 */
import { once } from "node:events"
import { appendFileSync, statSync } from "node:fs"
import { Effect, Option } from "effect"
import { Store } from "effect-cache-store"
import { Cluster } from "ioredis"
import { catchAll, catchCause, isInterruptedOnly } from "../../src/internal/runtime/effect.js"
import { quietly } from "../../test/servers/support/quietly.js"
import { open, ownClient } from "../../test/servers/support/stores.js"
import { seeded } from "../random.js"
import { BUSY_KEYS, CALM_KEYS, isCalm, isSearch, KEYS, lifetimeOf, namespaceOf, now, tagOf, VIEWS } from "./catalog.js"
import { openWithout } from "./mechanisms.js"

const { description, directory, seat, seats, name, seed, isRelease, isFirstRelease, without } = JSON.parse(
  process.argv[2]
)
const READERS_OF_EACH_KIND = 3
/** At least. On a slow machine changes would otherwise leave no entry standing for long enough to be read. */
const READS_PER_CHANGE = 30
const WAYS = isRelease
  ? ["delete", "delete", "delete", "set", "set", "tag", "tag", "purge"]
  : ["delete", "delete", "deleteMany", "set", "setMany", "expire", "tag", "tag", "purge"]
/** The pause between two replays, and the longest that one waits for the sweep of a purge. */
const RETRY_MILLIS = 100 + 250
/** So many that every server has one. */
const UNUSED_TAGS = Array.from({ length: 32 }, (_, index) => `unused ${index}`)

const random = seeded(seed)
const pick = (items) => items[Math.floor(random() * items.length)]
/** Three in four are busy. */
const pickMostlyBusy = (items, keyOf) => {
  const calm = random() < 0.25
  return pick(items.filter((item) => isCalm(keyOf(item)) === calm))
}
const pickKey = () => pickMostlyBusy(KEYS, (key) => key)
const pickView = () => pickMostlyBusy(VIEWS, ({ keys }) => keys[0])
const pause = (least, most) => Effect.suspend(() => Effect.sleep(least + Math.floor(random() * (most - least))))

let asked = 0
let sources = 0
const newSource = (kind) => `${name} ${kind} ${sources++}`
const factOf = (key, kind) => ({ key, version: statSync(`${directory}/${key}`).size, kind, sources: [] })
const through = (source, facts) => facts.map((fact) => ({ ...fact, sources: [source, ...fact.sources] }))

let history = ""
const record = (type, event) => {
  history += `${JSON.stringify({ type, member: name, at: now(), ...event })}\n`
}
const flush = () => {
  appendFileSync(`${directory}/${name}.history`, history)
  history = ""
}

const openStore = Effect.gen(function* () {
  const { natMap, cluster, ...rest } = description
  if (without !== undefined) return yield* openWithout(without, description)
  if (natMap === undefined) return yield* open(description)
  // A cluster tells its clients where its nodes really are, which would take them around the proxies.
  const client = yield* ownClient(
    () => new Cluster(cluster, { natMap, clusterRetryStrategy: () => 50, redisOptions: { disconnectTimeout: 0 } })
  )
  return yield* open({ ...rest, client })
})

/** Half of the failures remove the old entry. */
const staleIf = () => random() < 0.5

const readersOf = (root) => {
  const views = root.namespace("views")
  const storeErrors = Effect.map(root.stats, (stats) => stats.storeErrors)

  /** Gives `call` what a compute ends with: it fails at times, and is noted if the store has failed since the call. */
  const calling = (call) =>
    Effect.flatMap(storeErrors, (errorsBefore) => {
      const source = newSource("compute")
      const note = Effect.map(storeErrors, (errors) => errors > errorsBefore && record("degraded", { source }))
      return call(source, (value) =>
        Effect.andThen(note, random() < 0.05 ? Effect.fail("source") : Effect.succeed(value))
      )
    })

  const items = (keys) =>
    calling((source, end) => {
      const compute = (missing) => {
        const values = missing.map((key) => through(source, [factOf(key, "item")]))
        return Effect.andThen(pause(0, 30), end(values))
      }
      const options = { ...lifetimeOf(keys[0]), tags: (key) => [tagOf(key)], ...(!isRelease && { staleIf }) }
      return Effect.map(root.namespace(namespaceOf(keys[0])).getOrComputeMany(keys, compute, options), (values) => {
        if (values.some(([{ key }], at) => key !== keys[at])) record("crash", { keys, values })
        return values.flat()
      })
    })

  const search = ({ keys }) =>
    Effect.gen(function* () {
      const facts = keys.map((key) => factOf(key, "added"))
      yield* pause(10, 80)
      yield* Store.addTags([tagOf(keys[0])])
      return facts
    })

  const assemble = ({ keys, parts }) =>
    Effect.gen(function* () {
      const reads = parts?.map(view) ?? keys.map((key) => items([key]))
      const facts = (yield* Effect.all(reads, { concurrency: pick([1, 2]) })).flat()
      yield* pause(0, 10)
      return facts.map((fact) => (fact.kind === "item" ? { ...fact, kind: "inherited" } : fact))
    })

  const view = (wanted) =>
    calling((source, end) => {
      const compute = Effect.flatMap((isSearch(wanted) ? search : assemble)(wanted), (facts) =>
        end(through(source, facts))
      )
      return views.getOrCompute(wanted.name, compute, { ...lifetimeOf(wanted.keys[0]), inherit: !isSearch(wanted) })
    })

  const someItems = () => {
    const key = pickKey()
    const neighbour = pick(KEYS.filter((other) => namespaceOf(other) === namespaceOf(key)))
    return items(random() < 0.8 || neighbour === key ? [key] : [key, neighbour])
  }
  // The first release cannot build a view, but must not be given an outdated one.
  const lookAtView = () =>
    Effect.match(views.get(pickView().name), { onSuccess: Option.getOrUndefined, onFailure: () => undefined })

  return [someItems, isFirstRelease ? lookAtView : () => view(pickView())].map((ask) =>
    Effect.gen(function* () {
      const began = now()
      const asking = !isRelease && random() < 0.05 ? Store.bypass(ask()) : ask()
      const facts = yield* catchAll(asking, (error) => (error === "source" ? Effect.void : Effect.fail(error)))
      if (facts !== undefined) record("read", { began, facts })
      asked++
      yield* pause(2, 8)
    })
  )
}

/** Touches an item or a view, which must bring nothing back, and reads it in a way that gives no stale value. */
const touchAndRead = (root) =>
  Effect.gen(function* () {
    const [item, view] = [pickKey(), pickView()]
    const [space, key, { ttl }] = pick([
      [root.namespace(namespaceOf(item)), item, lifetimeOf(item)],
      [root.namespace("views"), view.name, lifetimeOf(view.keys[0])]
    ])
    yield* Effect.ignore(space.touch(key, ttl))
    const began = now()
    const reading = pick([
      Effect.map(space.getMany([key, "never stored"]), ([found]) => Option.getOrUndefined(found)),
      Effect.map(space.inspect(key), (info) =>
        Option.isSome(info) && info.value.isFresh ? info.value.value : undefined
      )
    ])
    const facts = yield* catchAll(reading, () => Effect.void)
    if (facts !== undefined) record("read", { began, facts, isFresh: true })
    yield* pause(5, 20)
  })

const change = (root, key) =>
  Effect.suspend(() => {
    appendFileSync(`${directory}/${key}`, ".")
    const [space, way, source] = [root.namespace(namespaceOf(key)), pick(WAYS), newSource("set")]
    const fact = factOf(key, "item")
    const [value, options] = [through(source, [fact]), { ...lifetimeOf(key), tags: [tagOf(key)] }]
    const invalidations = {
      delete: () => space.delete(key),
      deleteMany: () => space.deleteMany(["never stored", key]),
      set: () => space.set(key, value, options),
      setMany: () =>
        space.setMany(
          ["never read", key].map((key) => [key, value]),
          options
        ),
      expire: () => space.expire(key),
      tag: () => root.invalidateTags([tagOf(key)]),
      purge: () => space.purge
    }
    const event = { key, version: fact.version, way, source, isRelease, isFirstRelease, began: now() }
    return Effect.map(Effect.isSuccess(invalidations[way]()), (isAcknowledged) =>
      record("changed", { ...event, isAcknowledged })
    )
  })

/** Waits until every server answers, and then as long as a replay takes by this process's own timers and round trips. */
const recover = (root) =>
  Effect.gen(function* () {
    const probe = root.invalidateTags(UNUSED_TAGS)
    for (;;) {
      const began = now()
      if (yield* Effect.isSuccess(Effect.all([probe, Effect.sleep(RETRY_MILLIS), probe, probe]))) {
        return record("recovered", { began })
      }
      yield* Effect.sleep(20)
    }
  })

/** Waits for the store's first answer. On a cluster that has to come from every node, so it is an invalidation's. */
const reconnect = (root) =>
  Effect.gen(function* () {
    const probe = description.cluster === undefined ? root.get("never stored") : root.invalidateTags(UNUSED_TAGS)
    while (!(yield* Effect.isSuccess(probe))) yield* Effect.sleep(5)
    record("reconnected", { isRelease })
  })

const program = Effect.gen(function* () {
  if (isFirstRelease === "addTags" in { ...Store }) throw new Error("this member runs on the wrong version")
  const root = yield* openStore
  // Each key has one writer at a time, so that its writes reach the cache in the order of their versions.
  const [busy, calm] = [BUSY_KEYS, CALM_KEYS].map((keys) => keys.filter((key) => key % seats === seat))
  const write = Effect.gen(function* () {
    yield* pause(40, 200)
    if (asked < READS_PER_CHANGE) return
    asked = 0
    yield* change(root, pick(busy))
  })
  const loops = [
    ...Array(READERS_OF_EACH_KIND).fill(readersOf(root)).flat(),
    ...(isRelease ? [] : [touchAndRead(root)]),
    write,
    Effect.andThen(Effect.sleep(100), Effect.sync(flush))
  ]
  const noteCrash = (cause) => Effect.sync(() => isInterruptedOnly(cause) || record("crash", { cause: String(cause) }))
  yield* Effect.forEach(loops, (loop) => Effect.forkScoped(Effect.forever(catchCause(loop, noteCrash))))

  const commands = {
    changeCalmKeys: Effect.forEach(calm, (key) => change(root, key), { concurrency: "unbounded" }),
    recover: recover(root),
    reconnect: reconnect(root)
  }
  process.on("message", (command) => Effect.runPromise(quietly(commands[command])).then(() => process.send("done")))
  process.send("ready")
  yield* Effect.promise(() => once(process, "disconnect"))
})

await Effect.runPromise(quietly(Effect.scoped(program)))
flush()
