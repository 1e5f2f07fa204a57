/** A fleet's storage on the drivers of one or more servers: the circuits, and the order of records, tokens and the log. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { anchorOf, heartbeatKey, keyTokenKey, LOG_KEY, PROBE_KEY } from "../records/layout.js"
import { tokenIn } from "../records/token.js"
import type { SharedStorage } from "../storage.js"
import { CallQueue } from "../transport/CallQueue.js"
import { Circuit, type Deadline, remoteCalls } from "../transport/Circuit.js"
import { acrossNodes, allDone, coalesce, coalesceHolds, type Hold, type Read } from "../transport/coalesce.js"
import type { Driver } from "./driver.js"
import { type NodeSteps, stepwise } from "./stepwise.js"
import { digestsOf } from "./tagLog.js"

/** A client may take quadratic time over a long queue of commands. */
const CALLS_AT_ONCE = 2048

/** A driver behind its circuits. */
class Node {
  readonly getMany: Read<string | undefined>
  private readonly queue = new CallQueue(CALLS_AT_ONCE)
  private readonly circuit: Circuit
  private readonly readCircuit: Circuit

  constructor(readonly driver: Driver) {
    const { circuit, readCircuit } = driver
    const extendProbe = (deadline: Deadline): Promise<unknown> =>
      driver.extend({ key: PROBE_KEY, ttlMillis: 0 }, deadline)
    const readProbe = (deadline: Deadline): Promise<unknown> => driver.read([PROBE_KEY], deadline)
    this.circuit = new Circuit({ ...circuit, probe: extendProbe })
    this.readCircuit = readCircuit ? new Circuit({ ...readCircuit, probe: readProbe }) : this.circuit
    this.getMany = coalesce((keys) => this.readCircuit.call((deadline) => driver.read(keys, deadline)))
  }

  call<A>(send: (driver: Driver, deadline: Deadline) => Promise<A>): Promise<A> {
    return this.queue.run(() => this.circuit.call((deadline) => send(this.driver, deadline)))
  }

  close(): void {
    this.circuit.close()
    this.readCircuit.close()
  }
}

const storageOn = (name: string, nodes: ReadonlyArray<Node>, place: (key: string) => number): SharedStorage => {
  const remote = remoteCalls(name)
  const nodeOf = (key: string): Node => nodes[place(anchorOf(key) ?? key)]
  const logNode = nodeOf(LOG_KEY)
  const { take, swapGuarded, seemsToHold, publish } = logNode.driver

  const remove = (key: string): Promise<unknown> => nodeOf(key).call((driver, deadline) => driver.delete(key, deadline))
  const holder = (isForEntry: boolean): Hold<string> =>
    coalesceHolds((key, ttlMillis) =>
      nodeOf(key)
        .call((driver, deadline) => driver.extend({ key, ttlMillis, creates: true, isForEntry }, deadline))
        .then((stored) => tokenIn(stored) as string)
    )
  const holdForEntry = holder(true)
  const holdLog = coalesceHolds(() => logNode.call((driver, deadline) => driver.log.hold(deadline)))
  const appendToLog = (tags: ReadonlyArray<string>): Promise<unknown> => {
    const digests = digestsOf(tags)
    return digests ? logNode.call((driver, deadline) => driver.log.append(digests, deadline)) : remove(LOG_KEY)
  }

  const steps: NodeSteps = {
    hold: holder(false),
    extend: coalesceHolds((key, ttlMillis) =>
      nodeOf(key).call((driver, deadline) => driver.extend({ key, ttlMillis }, deadline))
    ),
    holdLog: () => holdLog(LOG_KEY, 0),
    readLog: (since) => logNode.call((driver, deadline) => driver.log.read(since, deadline)),
    prepareSwap: async (key, version) => {
      const node = nodeOf(key)
      // A key with no version is most likely missing, so there is nothing to read.
      const prepared = version && (await node.call(async (driver, deadline) => driver.prepareSwap?.(key, deadline)))
      return (swap) => {
        const swapped = node.call((driver, deadline) => (prepared || driver.swap)(swap, deadline))
        swap.onSent?.()
        return swapped
      }
    }
  }

  const storage: SharedStorage = {
    ...steps,
    ...stepwise(steps),
    ...(take && { take: (bid) => logNode.call((_, deadline) => take(bid, deadline)) }),
    ...(swapGuarded && { swap: (swap, guards) => logNode.call((_, deadline) => swapGuarded(swap, guards, deadline)) }),
    ...(seemsToHold && {
      seemsToHold: async (key, record) =>
        (await nodeOf(key).call(async (driver, deadline) => driver.seemsToHold?.(key, record, deadline))) === true
    }),
    ...(publish && {
      publish: async (_, notice) => void (await logNode.call((_, deadline) => publish(notice, deadline)))
    }),
    getMany: nodes.length === 1 ? logNode.getMany : acrossNodes((key) => nodeOf(key).getMany),
    nodeOf,
    versionNear: (key, draw) => {
      const home = nodeOf(key)
      let version = draw()
      while (nodeOf(heartbeatKey(version)) !== home) version = draw()
      return version
    },
    discard: (key) => void remove(key).catch(() => {}),
    holdTokens: (keys, ttlMillis) =>
      remote("cache.token", () => Promise.all(keys.map((key) => holdForEntry(key, ttlMillis)))),
    write: (key, value, ttlMillis, notice) =>
      remote(value === undefined ? "cache.delete" : "cache.write", () =>
        nodeOf(key).call(async (driver, deadline) => {
          await Promise.all([
            value === undefined ? driver.delete(key, deadline) : driver.set(key, value, ttlMillis, deadline),
            driver.delete(keyTokenKey(key), deadline),
            driver.publish?.(notice, deadline)
          ])
        })
      ),
    deleteTokens: (keys, notice) =>
      remote("cache.delete", async () => {
        const logged = notice.change._tag === "Tags" ? [appendToLog(notice.change.tags)] : []
        // The tokens go even if the log's server is down.
        await Promise.allSettled(logged)
        await allDone([...logged, ...keys.map(remove), storage.publish?.(keys[0], notice) ?? Promise.resolve()])
      })
  }
  return storage
}

/**
 * `place` gives the position of a key's driver. A key has one server, even while that server is down: were it sent
 * elsewhere meanwhile, an invalidation could succeed there, and the old entry come back with its server.
 */
export const driverStorage = (
  name: string,
  drivers: ReadonlyArray<Driver>,
  place: (key: string) => number = () => 0
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.map(
    Effect.acquireRelease(
      Effect.sync(() => drivers.map((driver) => new Node(driver))),
      (nodes) => Effect.sync(() => nodes.forEach((node) => void node.close()))
    ),
    (nodes) => storageOn(name, nodes, place)
  )
