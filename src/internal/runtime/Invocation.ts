/**
 * One request under `Store.withWaitUntil`. It keeps three rules of workerd, which do no harm on other platforms:
 *
 * - A request is ended after its response, unless a promise given to `waitUntil` is pending. So its work keeps it open.
 * - Code that another request's I/O resumes runs as that request, and may not touch its own. Only the reactions of a
 *   native promise run as the request that made the promise. So whatever wakes a fiber goes through `run`.
 * - A request with no timer or I/O pending is ended as hung. So each has a heartbeat.
 *
 * The platform may end a request all the same, and tells nobody. The others then find that its heartbeat has stopped.
 */
import * as Effect from "effect/Effect"
import { callback } from "./effect.js"
import type { AnyFiber } from "./fiber.js"
import { localOf } from "./local.js"
import { SharedTimer } from "./SharedTimer.js"
import { realTimers } from "./time.js"

export type WaitUntil = (promise: Promise<void>) => unknown

const BEAT_MILLIS = 50
/** Counted in the beats of other requests and not in time, so a busy or frozen process takes nobody for dead. */
const MISSED_BEATS_TO_DIE = 10
/** The longest that a request stays open only because the backends never fall quiet. */
const MAX_SPARE_BEATS = 20

/** The invocations that the platform is keeping open, ordered by their latest heartbeats. */
const open = new Set<Invocation>()
/** Advances with the fastest heartbeat. */
let latestBeat = 0

/** Calls to a backend go on when their callers have left, and do not know their request. They are numbered in order. */
const runningCalls = new Set<number>()
let latestCall = 0

/** Returns the function to call when the backend has answered. Until then, requests that may have made it stay open. */
export const beginBackendCall = (): (() => void) | undefined => {
  if (open.size === 0) return undefined
  const call = ++latestCall
  runningCalls.add(call)
  return () => void runningCalls.delete(call)
}

export const invocationOf = (fiber: AnyFiber): Invocation | undefined =>
  (localOf(fiber) as { readonly invocation?: Invocation } | undefined)?.invocation

export const isAnyInvocationOpen = (): boolean => open.size > 0

/** Grows whenever work begins that keeps no invocation open. */
const looseWork = (): number => latestCall + SharedTimer.wakeUps

export class Invocation {
  /** The work that keeps it open. */
  private readonly work = new Map<object, (() => void) | undefined>()
  private tasks: Array<() => void> = []
  private ring: (() => void) | undefined
  /** Stops the heartbeat and lets the platform end the request. Only while it is open. */
  private close: (() => void) | undefined
  private beat = 0
  private beatAtMillis = 0
  /** The beats since its own work ended. */
  private spareBeats = 0
  /** It may have made the backend calls after `callBeforeOpening`, up to `lastOwnCall`. */
  private callBeforeOpening = 0
  private lastOwnCall = 0
  private looseWorkSeen = 0

  constructor(private readonly waitUntil: WaitUntil) {}

  /**
   * To be called as this request. The first call throws if `waitUntil` does. If the request is killed before `release`,
   * another calls `onDeath`.
   */
  keepOpenFor(work: object, onDeath?: () => void): void {
    if (this.close === undefined) this.open()
    this.work.set(work, onDeath)
  }

  release(work: object): void {
    if (!this.work.delete(work) || this.work.size > 0) return
    this.spareBeats = 0
    this.lastOwnCall = latestCall
    this.run(() => {
      if (this.work.size === 0 && !this.isStillNeeded()) this.close?.()
    })
  }

  /** Runs `task` soon, as this request, whichever request asks. */
  run(task: () => void): void {
    if (this.close === undefined) {
      task()
      return
    }
    this.tasks.push(task)
    this.ring?.()
  }

  /** Unless `isOver` by then, waits until the function that it adds to `listeners` is called, and goes on as this request. */
  wait(listeners: Set<() => void>, isOver: () => boolean): Effect.Effect<void> {
    return callback((resume) => {
      if (isOver()) return resume(Effect.void)
      const work = {}
      this.keepOpenFor(work)
      const end = (): void => {
        listeners.delete(listener)
        this.release(work)
      }
      const listener = (): void => {
        listeners.delete(listener)
        this.run(() => {
          resume(Effect.void)
          end()
        })
      }
      listeners.add(listener)
      return Effect.sync(end)
    })
  }

  private open(): void {
    let resolve: () => void
    const closed = new Promise<void>((done) => {
      resolve = done
    })
    const { waitUntil } = this
    try {
      waitUntil(closed)
    } catch (error) {
      // A fiber that has outlived its request may be too late to keep it open, and goes on for as long as it can.
      if (this.ring === undefined) throw error
    }
    const heartbeat = realTimers.setInterval(() => this.onBeat(), BEAT_MILLIS)
    this.close = () => {
      this.close = undefined
      realTimers.clearInterval(heartbeat)
      open.delete(this)
      // Any that are left were made by dead requests.
      if (open.size === 0) runningCalls.clear()
      resolve()
    }
    this.callBeforeOpening = latestCall
    this.looseWorkSeen = looseWork()
    this.markAlive(latestBeat)
    this.listen()
  }

  private listen(): void {
    const rung = new Promise<void>((ring) => {
      this.ring = ring
    })
    rung.then(() => {
      const { tasks } = this
      this.tasks = []
      this.listen()
      for (const task of tasks) task()
    })
  }

  private markAlive(beat: number): void {
    this.beat = beat
    this.beatAtMillis = performance.now()
    open.delete(this)
    open.add(this)
  }

  private onBeat(): void {
    latestBeat = Math.max(latestBeat, this.beat + 1)
    this.markAlive(latestBeat)
    for (const other of open) {
      if (latestBeat - other.beat <= MISSED_BEATS_TO_DIE) break
      other.die()
    }
    for (const timer of SharedTimer.overdue()) timer.fire()
    this.spareBeats++
    if (this.work.size === 0 && !this.isStillNeeded()) this.close?.()
    this.looseWorkSeen = looseWork()
  }

  private die(): void {
    open.delete(this)
    for (const onDeath of [...this.work.values()]) onDeath?.()
  }

  /** After its own work, a request stays open for the work that belongs to no request, and to find out about a silent one. */
  private isStillNeeded(): boolean {
    const calls = [...runningCalls].filter((call) => call > this.callBeforeOpening)
    if (calls.some((call) => call <= this.lastOwnCall)) return true
    if (this.spareBeats >= MAX_SPARE_BEATS) return false
    const [longestSilent = this] = open
    return (
      calls.length > 0 ||
      looseWork() !== this.looseWorkSeen ||
      performance.now() - longestSilent.beatAtMillis > MISSED_BEATS_TO_DIE * BEAT_MILLIS ||
      SharedTimer.overdue().length > 0
    )
  }
}
