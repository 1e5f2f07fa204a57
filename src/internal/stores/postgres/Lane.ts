/**
 * One connection, on which calls take turns. Those that arrive while a statement runs share the next one.
 *
 * The connection is kept, because the computes that wait for the cache may hold every other connection of the pool.
 */
import type { CircuitSettings } from "../../remote/fleet/driver.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import type { Deadline } from "../../remote/transport/Circuit.js"
import { onNextTurn } from "../../runtime/time.js"
import { explain, isConnectionLost, needsPreparing } from "./errors.js"
import type { Pool, Reserved } from "./Pool.js"
import type { Query, Session, Table } from "./Table.js"

/**
 * The most that one statement carries, in either direction. A client does not show the bytes on their way, so an
 * answered statement is the only sign that a slow server is not silent.
 */
export const STATEMENT_BYTES = 256 * 1024

interface Call<Request, Reply> {
  readonly request: Request
  readonly bytes: number
  readonly deadline: Deadline
  resolve(reply: Reply): void
  reject(error: unknown): void
}

export interface LaneOptions<Request, Reply> {
  readonly pool: Pool
  readonly table: Table
  /** Gives a reply for each request. It is run a second time if the connection turns out to have been closed. */
  readonly send: (session: Session, requests: ReadonlyArray<Request>) => Promise<ReadonlyArray<Reply>>
  /** An idle lane waits for the other calls of this turn of the event loop. Reads have been gathered already. */
  readonly gathers?: boolean
  /** For a lane that is seldom used. */
  readonly borrows?: boolean
}

export class Lane<Request, Reply> {
  private waiting: Array<Call<Request, Reply>> = []
  private running: ReadonlyArray<Call<Request, Reply>> = []
  private connection: Reserved | undefined
  private isBusy = false
  private isClosed = false
  private answered = 0

  constructor(private readonly options: LaneOptions<Request, Reply>) {}

  /** `bytes` is about what the request adds to a statement. */
  run(request: Request, bytes: number, deadline: Deadline): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ request, bytes, deadline, resolve, reject })
      if (this.isBusy) return
      this.isBusy = true
      if (this.options.gathers) onNextTurn(() => void this.drain())
      else void this.drain()
    })
  }

  circuit({ name, timeoutMillis }: FleetSettings): CircuitSettings {
    return { name, timeoutMillis, explain, bytesRead: () => this.answered, onTimeout: () => this.dropLateCalls() }
  }

  /** Gives up a statement that nobody waits for any more, so that the next can have a new connection. */
  dropLateCalls(): void {
    while (this.waiting[0]?.deadline.passed) this.waiting.shift()
    if (this.running.length > 0 && this.running.every(({ deadline }) => deadline.passed)) this.connection?.sever()
  }

  close(): void {
    this.isClosed = true
    if (this.running.length > 0) this.connection?.sever()
    else this.release()
  }

  private async drain(): Promise<void> {
    const { pool, borrows } = this.options
    while (this.waiting.length > 0 && !this.isClosed) {
      const calls = this.nextCalls()
      await this.attempt(calls)
        .catch((error) =>
          isConnectionLost(error) || needsPreparing(error) ? this.attempt(calls) : Promise.reject(error)
        )
        .catch((error) => calls.forEach((call) => void call.reject(error)))
      if (borrows || !pool.hasRoom || this.isClosed) this.release()
    }
    this.isBusy = false
  }

  private nextCalls(): Array<Call<Request, Reply>> {
    let bytes = 0
    const full = this.waiting.findIndex((call) => {
      bytes += call.bytes
      return bytes > STATEMENT_BYTES
    })
    return this.waiting.splice(0, full < 0 ? Infinity : Math.max(1, full))
  }

  /** A call whose deadline has passed is left unanswered: its circuit has failed it. */
  private async attempt(calls: ReadonlyArray<Call<Request, Reply>>): Promise<void> {
    const { pool, table, send } = this.options
    const isWanted = ({ deadline }: Call<Request, Reply>): boolean => !deadline.passed && !this.isClosed
    if (calls.some(isWanted)) this.connection ??= await pool.reserve()
    const { connection } = this
    const wanted = calls.filter(isWanted)
    if (connection === undefined || wanted.length === 0) return
    const query: Query = async (text, parameters) => {
      const rows = await connection.query(text, parameters)
      this.answered++
      return rows
    }
    this.running = wanted
    try {
      const requests = wanted.map(({ request }) => request)
      const replies = await send(await table.sessionOn(query), requests)
      const answer = (): void => wanted.forEach((call, at) => void call.resolve(replies[at]))
      // The next statement leaves first, so that the server works while this process does.
      if (this.waiting.length > 0) onNextTurn(answer)
      else answer()
    } catch (error) {
      if (needsPreparing(error)) table.forget()
      if (isConnectionLost(error)) this.release()
      throw error
    } finally {
      this.running = []
    }
  }

  private release(): void {
    this.connection?.release()
    this.connection = undefined
  }
}
