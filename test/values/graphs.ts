/** Seeded values whose objects may be shared and may form cycles, and a text that shows which are the same object. */
import fc from "fast-check"
import { recipes, SEED, valueFrom } from "./recipes.js"
import { show } from "./show.js"

const NAMES = ["a", "", "0", "17", "constructor", "toString", "toJSON", "length of it", "é\ud800"]

/** For each: an empty one, and how an item is put in it. */
const CONTAINERS = {
  object: [() => ({}), (object, item, at) => Object.assign(object, { [NAMES[at % NAMES.length]]: item })],
  bare: [() => Object.create(null), (object, item, at) => Object.assign(object, { [NAMES[at % NAMES.length]]: item })],
  array: [() => [], (array, item) => array.push(item)],
  holey: [() => new Array(4), (array, item, at) => Object.assign(array, { [at % 9]: item })],
  sparse: [() => [], (array, item, at) => Object.assign(array, { [at * 1000]: item })],
  map: [() => new Map(), (map, item, at) => (at % 2 ? map.set(at, item) : map.set(item, at))],
  set: [() => new Set(), (set, item) => set.add(item)]
}

const graph = fc.array(
  fc.tuple(
    fc.constantFrom(...Object.keys(CONTAINERS)),
    fc.array(fc.tuple(fc.boolean(), fc.nat(999)), { maxLength: 4 })
  ),
  { minLength: 1, maxLength: 5 }
)

export const graphs = (count) => {
  const leaves = recipes(20).map((recipe) => valueFrom(recipe))
  return fc.sample(graph, { seed: SEED, numRuns: count }).map((plans) => {
    const nodes = plans.map(([kind]) => CONTAINERS[kind][0]())
    for (const [at, [kind, links]] of plans.entries()) {
      for (const [isNode, pick] of links) {
        const among = isNode ? nodes : leaves
        CONTAINERS[kind][1](nodes[at], among[pick % among.length], pick)
      }
    }
    return nodes[0]
  })
}

export const showGraph = (root) => {
  const numbers = new Map()
  const visit = (value) => {
    if (typeof value !== "object" || value === null) return show(value)
    if (numbers.has(value)) return `#${numbers.get(value)}`
    numbers.set(value, numbers.size)
    const prototype = Object.getPrototypeOf(value)
    if (value instanceof Map) return `Map(${[...value].flat().map(visit)})`
    if (value instanceof Set) return `Set(${[...value].map(visit)})`
    if (![null, Object.prototype, Array.prototype].includes(prototype)) return show(value)
    const kind = Array.isArray(value) ? `Array ${value.length}` : prototype === null ? "Bare" : "Object"
    return `${kind}(${Object.entries(value).flat().map(visit)})`
  }
  return visit(root)
}
