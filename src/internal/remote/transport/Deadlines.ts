/**
 * Deadlines that measure a server's silence, and nothing else.
 *
 * Time is counted in ticks of a timer, and a tick that comes late still counts as one. So a blocked event loop, during
 * which no answer could be read, uses up no call's time. A call also starts afresh whenever an earlier one is answered,
 * since until then it may only have been standing in a queue.
 */
import * as Effect from "effect/Effect"
import { SharedTimer } from "../../runtime/SharedTimer.js"
import { onNextTurn, realSleep } from "../../runtime/time.js"
import { extraTimeouts, hasProgressed, NO_TRAFFIC, type Traffic } from "./traffic.js"

const LEAST_TICKS = 10
const LONGEST_TICK_MILLIS = 100

const tickMillisOf = (millis: number): number => Math.min(Math.ceil(millis / LEAST_TICKS), LONGEST_TICK_MILLIS)

/** Waits until the event loop has been free to read answers for `millis`. */
export const attentiveSleep = (millis: number): Effect.Effect<void> =>
  Effect.gen(function* () {
    const tickMillis = tickMillisOf(millis)
    for (let left = millis; left > 0; left -= tickMillis) yield* realSleep(tickMillis)
  })

/** A call that awaits its answer. The calls form a list, from the earliest to the latest. */
export interface Call {
  /** Turns true when the call ends, however it does. */
  passed: boolean
  readonly order: number
  /** The tick from which its silence counts. When it ends, the next call's silence counts from no earlier. */
  since: number
  /** As last measured before the call began. */
  readonly traffic: Traffic
  earlier: Call | undefined
  later: Call | undefined
  readonly reject: (error: unknown) => void
}

/** Only the earliest call can be the next to expire, so each operation is O(1), and one timer serves them all. */
export class Deadlines {
  earliest: Call | undefined
  private latest: Call | undefined
  private ticks = 0
  private started = 0
  private latestAnswered = 0
  private traffic = NO_TRAFFIC
  private timer: SharedTimer | undefined

  constructor(
    private readonly timeoutMillis: number,
    /** Has to `end` the call. */
    private readonly onExpiry: (call: Call) => void,
    private readonly measure: () => Traffic
  ) {}

  start(reject: Call["reject"]): Call {
    if (this.timer === undefined) {
      this.traffic = this.measure()
      // Timers fire before sockets are read: give the answers their turn.
      this.timer = SharedTimer.every(tickMillisOf(this.timeoutMillis), () => onNextTurn(this.tick))
    }
    const { latest: earlier, ticks: since, traffic } = this
    const call: Call = { passed: false, order: ++this.started, since, traffic, earlier, later: undefined, reject }
    if (earlier === undefined) this.earliest = call
    else earlier.later = call
    this.latest = call
    return call
  }

  /** Tells whether the call was still waiting. */
  end(call: Call, isAnswered: boolean): boolean {
    if (call.passed) return false
    call.passed = true
    const { earlier, later } = call
    if (earlier === undefined) this.earliest = later
    else earlier.later = later
    if (later === undefined) {
      this.latest = earlier
    } else {
      later.earlier = earlier
      later.since = Math.max(later.since, isAnswered ? this.ticks : call.since)
    }
    call.earlier = call.later = undefined
    if (isAnswered) this.noteAnswer(call)
    return true
  }

  stop(): void {
    this.timer?.cancel()
    this.timer = undefined
  }

  private noteAnswer({ order }: Call): void {
    const { earliest } = this
    // A long write may have a second step, sent after the calls behind its first. It loses its extra time to their
    // answers, so its silence starts anew.
    const isOvertakenNow = earliest !== undefined && earliest.order < order && !this.isOvertaken(earliest)
    if (isOvertakenNow && extraTimeouts(earliest.traffic, this.traffic) > 0) earliest.since = this.ticks
    this.latestAnswered = Math.max(this.latestAnswered, order)
  }

  private readonly tick = (): void => {
    this.ticks++
    if (this.earliest === undefined) {
      this.stop()
      return
    }
    const before = this.traffic
    this.traffic = this.measure()
    if (hasProgressed(before, this.traffic) && !this.isOvertaken(this.earliest)) this.earliest.since = this.ticks
    while (this.earliest !== undefined && this.hasExpired(this.earliest)) this.onExpiry(this.earliest)
  }

  /** A later call has been answered, so the bytes that come and go are not this one's. */
  private isOvertaken(call: Call): boolean {
    return this.latestAnswered > call.order
  }

  private hasExpired(call: Call): boolean {
    const timeouts = 1 + (this.isOvertaken(call) ? 0 : extraTimeouts(call.traffic, this.traffic))
    // The tick in which a call began was not a whole one.
    return this.ticks - call.since > timeouts * Math.ceil(this.timeoutMillis / tickMillisOf(this.timeoutMillis))
  }
}
