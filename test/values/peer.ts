/**
 * A process that writes the generated values to a store, or says how it finds those of other processes. It runs on
 * either major of Effect and on each release, so it uses only the package's public modules.
 */
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Option } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { MAJOR, OWN_VALUES } from "./major.js"
import { recipes, recipesWithSchemas, schemaFrom, valueFrom } from "./recipes.js"
import { show } from "./show.js"

const { name, count, stores } = JSON.parse(process.argv[2])
const PADDING = "p".repeat(8192)
const TTL = "10 minutes"
const [RECIPES, LARGE_RECIPES, SCHEMA_RECIPES] = [recipes(count), recipes(count / 4), recipesWithSchemas(count)]

const open = (options) => {
  if (options.directory) return Effect.provide(FileStore.make(options), NodeFileSystem.layer)
  return (options.servers ? MemcachedStore : RedisStore).make({ ...options, timeout: "20 seconds" })
}

/** The entries of a writer on `major`, as `[namespace, key, value]`. */
const entriesOf = (store, major) => ({
  values: RECIPES.map((recipe, at) => [store.namespace("values"), at, valueFrom(recipe, major)]),
  large: LARGE_RECIPES.map((recipe, at) => [store.namespace("large"), at, [valueFrom(recipe, major), PADDING]]),
  keys: RECIPES.map((recipe, at) => [store.namespace("keys"), [at, valueFrom(recipe, major)], at]),
  schemas: SCHEMA_RECIPES.map((recipe, at) => [
    store.namespace(`schema ${at}`, { schema: schemaFrom(recipe) }),
    at,
    valueFrom(recipe, major)
  ]),
  own: ["list", "negativeMillis", "negativeNanos", "negativeInfinity"].map((key) => [store, key, OWN_VALUES[key]])
})

const COMMANDS = {
  write: (space, key, value) =>
    typeof key === "string" && value === undefined
      ? Effect.succeed("skipped")
      : Effect.as(space.set(key, value, TTL), "stored"),
  read: (space, key, value) =>
    Effect.map(space.get(key), (found) => {
      if (Option.isNone(found)) return "miss"
      return show(found.value) === show(value) ? "equal" : `${show(found.value)} for ${show(value)}`
    })
}

const mapValues = (object, map) =>
  Effect.all(Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)])))

const run = ({ command, writer = name, major = MAJOR, store }) =>
  Effect.flatMap(open(stores[store]), (opened) =>
    mapValues(entriesOf(opened.namespace(writer), major), (entries) =>
      Effect.forEach(
        entries,
        (entry) =>
          Effect.matchCause(
            Effect.suspend(() => COMMANDS[command](...entry)),
            { onSuccess: (outcome) => outcome, onFailure: () => "refused" }
          ),
        { concurrency: 16 }
      )
    )
  )

process.on("message", async (message) => process.send(await Effect.runPromise(Effect.scoped(run(message)))))
process.send("ready")
