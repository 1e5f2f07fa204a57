/** One process of a generated graph: its computes, its changes, and the check of each value that it reads. */
import { Effect, Fiber, Option } from "effect"
import { Cached, Store } from "effect-cache-store"
import { catchAll, forkChild } from "../../src/internal/runtime/effect.js"
import { yieldNow } from "../../src/internal/runtime/testing.js"
import { makeRequest } from "./graphRequests.js"
import { levelOf } from "./graphScenario.js"

const TOUCH_MILLIS = 900_000

/** An entry rests on its key being `fresh`, and a page on the `use` that it made of it. `expire` ends both. */
const subjectsOf = ([kind, target], nodes) =>
  ({
    tag: [target],
    purge: [`space ${nodes[target]?.space}`],
    expire: [`fresh ${target}`, `use ${target}`],
    touch: []
  })[kind] ?? [`key ${target}`]

const placeOf = ({ id, space }) => [`key ${id}`, `space ${space}`]

const isInAudit = Effect.match(Effect.currentSpan, {
  onSuccess: ({ name }) => name === "cache.audit",
  onFailure: () => false
})

/**
 * `member` has the `store`, and says what the process may not know. With `isLate` it has a tier, which hears of others'
 * changes by a message. With `cut` it may lose its server, and then computes for itself.
 */
export const connect = ({ nodes, history, unique, violations, pause, forgets }, member) =>
  Effect.gen(function* () {
    const root = member.store.namespace(unique)
    const spaceOf = (node) => root.namespace(node.space)
    const named = (tags) => tags.map((tag) => `${unique}:${tag}`)
    const begin = (node) => history.begin(node, member, [...placeOf(node), `fresh ${node.id}`, ...node.tags])
    const optionsOf = ({ ttl, tags, inherit, fallback, lazily }) => ({
      ttl,
      tags: named(tags),
      inherit,
      ...fallback,
      ...(forgets && lazily)
    })

    /** The documented ways in which a read may give what a change has outdated. */
    const isAllowed = ({ subjects, process, path }, isCall) => {
      const { node } = path.at(-1)
      const { staleIfError, staleWhileRevalidate } = optionsOf(node)
      if (isCall && subjects.includes(`fresh ${node.id}`) && (staleIfError || staleWhileRevalidate)) return true
      if (process === member) return false
      if (member.isLate) return true
      const isOwnFailure = (value) => value.hasFailed && value.process === member && optionsOf(value.node).failureTtl
      return isCall && path[0].process === member && (member.cut !== undefined || path.some(isOwnFailure))
    }
    const check = (id, began, isCall) => {
      const value = history.seen(history.values[id])
      const served = (how) => violations.push(`entry ${value.node.id} was served ${how}`)
      const change = history.outdating(value, began).find((change) => !isAllowed(change, isCall))
      if (change) {
        const through = change.path.map(({ node, hasFailed }) => `${hasFailed ? "failure " : ""}${node.id}`)
        served(`after a ${change.kind} of ${change.subjects[0]}, through ${through.join(" > ")}`)
      }
      if (value.isUncommitted) served("from a transaction")
      if (value.isAudit) served("from an audit")
      return value
    }
    /** Gives the values or failures of a read, checked against the changes that had returned when it began. */
    const checked = (read, isCall) =>
      Effect.suspend(() => {
        const began = history.tick()
        return Effect.map(read(began), (ids) => ids.map((id) => check(id, began, isCall)))
      })
    const look = (method, node) => checked(() => Effect.map(spaceOf(node)[method](node.id), Option.toArray), false)
    /** A batch fails as a whole, and any one of the keys that were asked for may have led to it. */
    const blame = (node, failed, began) => {
      const asked = failed.map((id) => history.values[id]).filter((value) => node.askedWith.includes(value.node.id))
      const isUpToDate = (moment) => (value) => history.outdating(value, moment).length === 0
      return (asked.find(isUpToDate(history.tick())) ?? asked.find(isUpToDate(began)) ?? asked[0]).id
    }
    const call = (node) =>
      checked((began) => catchAll(calls[node.id], ({ failed }) => Effect.succeed([blame(node, failed, began)])), true)
    const asks = {
      call,
      child: (node) => Effect.flatMap(forkChild(call(node)), Fiber.join),
      get: (node) => look("get", node)
    }

    const addTags = (values, tags) =>
      Effect.map(Store.addTags(named(tags)), () => {
        for (const value of values) history.restOn(value, tags, value.began)
      })
    /** What a batch reads or adds for one of its values counts for all of them. */
    const work = (values) =>
      Effect.gen(function* () {
        for (const node of new Set(values.map(({ node }) => node))) {
          for (const { id, ask, onFailure } of node.parts) {
            const parts = yield* asks[ask](nodes[id])
            const uses =
              parts.length === 0 ? [...placeOf(nodes[id]), `use ${id}`] : parts.map(({ node }) => `use ${node.id}`)
            for (const value of values.filter(({ node }) => node.inherit)) {
              value.parts.push(...parts)
              history.restOn(value, uses, history.tick())
            }
            if (onFailure === "fails" && parts.some(({ hasFailed }) => hasFailed)) return yield* Effect.fail("no")
            yield* pause
          }
          if (node.parts.length === 0) yield* pause
          if (node.added.length > 0) yield* Effect.andThen(addTags(values, node.added), pause)
        }
      })
    // One for each level, or a batch could wait for a part that is in it.
    const requests = nodes.map(() => makeRequest(work, Effect.andThen(Effect.ignore(pause), yieldNow)))
    const computeMany = (ids, first = () => Effect.void) =>
      Effect.flatMap(isInAudit, (isAudit) => {
        const values = ids.map((id) => Object.assign(begin(nodes[id]), { isAudit }))
        const rest = nodes[ids[0]].worksIn === "resolver" ? requests[levelOf(ids[0])](values) : work(values)
        return Effect.mapBoth(Effect.andThen(first(values), rest), {
          onSuccess: () => values.map(({ id }) => id),
          onFailure: () => ({ failed: values.map((value) => Object.assign(value, { hasFailed: true }).id) })
        })
      })
    const compute = (id, first) => Effect.map(computeMany([id], first), ([value]) => value)

    const functions = []
    for (const node of nodes) {
      const options = { ...optionsOf(node), name: node.space, store: root }
      const make = {
        perKey: () => Cached.perKey((id) => compute(id), options),
        batched: () => Cached.batched((ids) => computeMany(ids), options)
      }[node.way]
      functions.push(functions[node.askedWith[0]] ?? (make && (yield* make())))
    }
    const calls = nodes.map((node) => {
      const [space, options, cached, ids] = [spaceOf(node), optionsOf(node), functions[node.id], node.askedWith]
      if (node.way === "getOrComputeMany") return space.getOrComputeMany(ids, (ids) => computeMany(ids), options)
      if (node.way === "batched") return Effect.forEach(ids, (id) => cached(id), { concurrency: "unbounded" })
      return Effect.all([cached?.(node.id) ?? space.getOrCompute(node.id, compute(node.id), options)])
    })

    /** Notes `change` once `effect` has succeeded. */
    const noted = (change, effect) =>
      Effect.suspend(() => {
        const what = { kind: change[0], subjects: subjectsOf(change, nodes), process: member, began: history.tick() }
        return Effect.map(effect, () => history.changed(what))
      })
    const write = (node, isUncommitted) => Object.assign(begin(node), { isUncommitted })
    const apply = ([kind, target], isUncommitted) =>
      Effect.suspend(() => {
        if (kind === "tag") return root.invalidateTags(named([target]))
        const [node, space] = [nodes[target], spaceOf(nodes[target])]
        const touched = Effect.sync(() => history.touched(node, TOUCH_MILLIS))
        const changes = {
          set() {
            const value = write(node, isUncommitted)
            // A `set` that has failed may still arrive, after any other change.
            const forgetFacts = () => Effect.sync(() => value.facts.splice(0))
            return Effect.tapError(space.set(node.id, value.id, { ttl: node.ttl, tags: named(node.tags) }), forgetFacts)
          },
          refresh: () =>
            space.refresh(
              node.id,
              Effect.sync(() => write(node, isUncommitted).id),
              optionsOf(node)
            ),
          delete: () => space.delete(node.id),
          purge: () => space.purge,
          expire: () => space.expire(node.id),
          touch: () => Effect.ensuring(space.touch(node.id, TOUCH_MILLIS), touched)
        }
        return changes[kind]()
      })

    return {
      call,
      noted,
      peek: (node) => Effect.map(look("peek", node), ([value]) => value),
      // Inside a transaction, a change that has failed returns as one that has succeeded does.
      change: (change, isUncommitted = false) =>
        isUncommitted && member.cut ? apply(change, true) : noted(change, apply(change, isUncommitted)),
      /** A refresh by the entry's real compute, which first adds `tags` and runs `meanwhile`. */
      recompute(node, tags, meanwhile) {
        const first = (values) => Effect.andThen(addTags(values, tags), meanwhile)
        const own = tags.length === 0 ? functions[node.id]?.refresh(node.id) : undefined
        return noted(
          ["refresh", node.id],
          own ?? spaceOf(node).refresh(node.id, compute(node.id, first), optionsOf(node))
        )
      },
      readUncommitted: (node) =>
        spaceOf(node).getOrCompute(
          node.id,
          Effect.sync(() => write(node, true).id),
          optionsOf(node)
        )
    }
  })
