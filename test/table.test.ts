import { expect, it } from "vitest"
import { seededRandom } from "../bench/hit-ratio/workloads.js"
import { plainEntry } from "../src/internal/data/entry.js"
import { LruPolicy } from "../src/internal/data/LruPolicy.js"
import { ABSENT, Table } from "../src/internal/data/Table.js"

const range = (length) => Array.from({ length }, (_, index) => index)
const tally = () => ({
  value: 0,
  add(amount) {
    this.value += amount
  }
})
const makeOwner = () => ({ seed: 0, size: tally(), bytes: tally(), evictions: tally(), expirations: tally() })
const expiry = ({ entry }) => Math.max(entry.revalidateUntil, entry.fallbackUntil)

/** The same rules on a list, which is in the order of use. It gives the values that left, with their reasons. */
class ListOfEntries {
  rows = []
  writes = 0

  constructor(options) {
    this.options = options
  }

  find(owner, id) {
    return this.rows.find((row) => row.owner === owner && row.id === id)
  }

  take(reason, isTaken) {
    const taken = this.rows.filter(isTaken)
    this.rows = this.rows.filter((row) => !taken.includes(row))
    return taken.map(({ key, entry }) => JSON.stringify([key, entry.value, reason]))
  }

  use(row) {
    this.rows = [...this.rows.filter((other) => other !== row), row]
  }

  write(owner, id, key, entry) {
    const old = this.find(owner, id)
    const left = this.take("replaced", (row) => row === old)
    while (this.rows.length >= this.options.maxSize) {
      const byExpiry = (a, b) => expiry(a) - expiry(b) || a.written - b.written
      const [victim] = this.options.makePolicy ? this.rows : this.rows.toSorted(byExpiry)
      left.push(...this.take("evicted", (row) => row === victim))
    }
    this.rows.push({ owner, id, key, entry, written: this.writes++ })
    return left
  }
}

it.each([
  ["expiry", 1, undefined],
  ["expiry", 150, undefined],
  ["use", 7, () => new LruPolicy()],
  ["use", 150, () => new LruPolicy()]
])("a table that evicts by %s, at %i entries, does what a plain list does", (_, maxSize, makePolicy) => {
  const random = seededRandom(maxSize)
  const below = (limit) => Math.floor(random() * limit)
  const pick = (items) => items[below(items.length)]
  const someTag = () => pick(["shared", `some ${below(5)}`, `rare ${below(2000)}`, `rare ${below(2000)}`])
  const removed = []
  const onRemove = (key, value, reason) => removed.push(JSON.stringify([key, value, reason]))
  const table = new Table({ maxSize, makePolicy, onRemove, weigh: (value) => 1 + (value % 5) })
  const list = new ListOfEntries({ maxSize, makePolicy })
  const owners = [makeOwner(), makeOwner()]
  let now = 0
  for (const step of range(12_000)) {
    const [owner, id, roll] = [pick(owners), below(120), random()]
    const [partition, row] = [table.partition(owner), list.find(owner, id)]
    // The first steps are plain, so that each column is added to a table that already has entries.
    const extra = (from) => (step > from && random() < 0.3 ? 1 : 0)
    let left = []
    if (roll < 0.6) {
      const freshUntil = now + pick([300, 300, 300, 1 + below(400), Infinity])
      const entry = {
        value: step,
        freshUntil,
        revalidateUntil: freshUntil + extra(200) * below(50),
        fallbackUntil: freshUntil + extra(200) * below(50),
        tags: [...new Set(range(extra(400) * pick([1, 2, 3, 40])).map(someTag))]
      }
      const key = extra(600) ? { id } : id
      table.write(partition, { id, key }, entry, now)
      left = list.write(owner, id, key, entry)
    } else if (roll < 0.75) {
      const isFresh = row !== undefined && now < row.entry.freshUntil
      expect(table.fresh(partition, id, now)).toBe(isFresh ? row.entry.value : ABSENT)
      if (isFresh) list.use(row)
    } else if (roll < 0.9) {
      expect(table.read(partition, id, now, false)).toEqual(row?.entry)
    } else if (roll < 0.95) {
      table.remove(partition, id)
      left = list.take("deleted", (other) => other === row)
    } else if (roll < 0.965) {
      const tags = [someTag(), someTag()]
      table.invalidateTags(tags)
      left = list.take("invalidated", ({ entry }) => entry.tags.some((tag) => tags.includes(tag)))
    } else if (roll < 0.968) {
      table.purge([owner])
      left = list.take("invalidated", (other) => other.owner === owner)
    } else {
      now += below(20)
      left = list.take("expired", (other) => expiry(other) <= now)
    }
    table.reclaim(now, Infinity)
    expect(removed.splice(0).sort().join()).toBe(left.sort().join())
  }
  for (const owner of owners) {
    const values = list.rows.filter((row) => row.owner === owner).map(({ entry }) => entry.value)
    expect([owner.size.value, owner.bytes.value]).toEqual([
      values.length,
      values.reduce((sum, n) => sum + 1 + (n % 5), 0)
    ])
  }
})

const filled = (count, tagsOf, options) => {
  const table = new Table({ maxSize: Infinity, ...options })
  const partition = table.partition(makeOwner())
  const put = (id, tags) => table.write(partition, { id, key: id }, plainEntry(id, Infinity, tags), 0)
  for (const id of range(count)) put(id, tagsOf(id))
  return { table, partition, put, held: () => range(count).filter((id) => table.fresh(partition, id, 0) !== ABSENT) }
}

it("entries that wait to be freed stay hidden, and those that get their tag later do not", () => {
  const { table, put, held } = filled(4000, (id) => [`own ${id}`, id % 2 ? "odd" : "even"])
  table.invalidateTags(["odd", "even"])
  put(1, ["odd"])
  do expect(held()).toEqual([1])
  while (table.reclaim(0, 200))
  expect(table.ids()).toEqual([1])
  table.invalidateTags(["odd"])
  expect(table.ids()).toEqual([])
})

it("the room that tags took is given back while other entries stay", () => {
  const { table } = filled(4000, (id) => (id === 0 ? ["stays"] : [`own ${id}`, "goes"]))
  table.invalidateTags(["goes"])
  table.reclaim(0, Infinity)
  const { words, groups } = table.slots.tags
  expect([words.length / 5, groups.tags.length].map((rows) => rows < 20)).toEqual([true, true])
})

it("an invalidation frees fewer entries before it returns when they have many tags", () => {
  const { table, held } = filled(100, () => range(800).map(String))
  table.invalidateTags(["0"])
  expect(held()).toEqual([])
  expect(table.ids().length).toBeGreaterThan(90)
})

it("discarded entries leave without a call of onRemove, and later ones with", () => {
  const removed = []
  const { table, partition, put } = filled(1000, () => [], { onRemove: (key) => removed.push(key) })
  table.discard([partition.owner])
  put("later", [])
  table.remove(partition, "later")
  table.reclaim(0, Infinity)
  expect([removed, table.ids()]).toEqual([["later"], []])
})
