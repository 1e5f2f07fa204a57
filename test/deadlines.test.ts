import { afterEach, beforeEach, expect, test, vi } from "vitest"
import { Circuit } from "../src/internal/remote/transport/Circuit.js"
import { realTimers } from "../src/internal/runtime/time.js"

const REAL = { ...realTimers }

beforeEach(() => {
  vi.useFakeTimers()
  // The library sees through fake timers, unless it is handed them.
  Object.assign(realTimers, { setTimeout, clearTimeout, setImmediate })
})
afterEach(() => {
  vi.useRealTimers()
  Object.assign(realTimers, REAL)
})

const pass = (millis) => vi.advanceTimersByTimeAsync(millis)

const setUp = (options) => {
  const circuit = new Circuit({ name: "Test", timeoutMillis: 1000, probe: () => Promise.resolve(), ...options })
  return () => {
    const call = { outcome: "waiting" }
    circuit
      .call(() => new Promise((resolve) => Object.assign(call, { answer: () => resolve("answered") })))
      .catch((error) => error.reason)
      .then((outcome) => Object.assign(call, { outcome }))
    return call
  }
}

test("a call times out after its whole timeout, and within a tenth more", async () => {
  const start = setUp()
  const first = start()
  await pass(550)
  const second = start()
  await pass(449)
  expect(first.outcome).toBe("waiting")
  await pass(105)
  expect([first.outcome, second.outcome]).toEqual(["Timeout", "waiting"])
  await pass(445)
  expect(second.outcome).toBe("waiting")
  await pass(105)
  expect(second.outcome).toBe("Timeout")
})

test("a call does not time out while those before it are being answered", async () => {
  const calls = Array.from({ length: 5 }, setUp())
  for (const call of calls) {
    await pass(900)
    call.answer()
  }
  await pass(0)
  expect(calls.map((call) => call.outcome)).toEqual(Array(5).fill("answered"))
})

test("a call that is lost times out, however many later ones are answered", async () => {
  let bytes = 0
  const start = setUp({ bytesRead: () => bytes })
  const lost = start()
  for (let count = 0; count < 23; count++) {
    start().answer()
    bytes += 10
    await pass(50)
  }
  expect(lost.outcome).toBe("Timeout")
})

test("a long answer has time for as long as it keeps arriving", async () => {
  let bytes = 0
  const call = setUp({ bytesRead: () => bytes })()
  for (let count = 0; count < 5; count++) {
    await pass(900)
    bytes += 10
  }
  expect(call.outcome).toBe("waiting")
  await pass(1205)
  expect(call.outcome).toBe("Timeout")
})

const MEGABYTE = 2 ** 20
const fakeSocket = () => ({ bytesRead: 0, _handle: { bytesWritten: 0, writeQueueSize: 0 } })

test("a long command, and the calls behind it, have time for as long as the server keeps taking it", async () => {
  const socket = fakeSocket()
  const start = setUp({ socket: () => socket })
  const calls = [start(), start()]
  Object.assign(socket._handle, { bytesWritten: MEGABYTE, writeQueueSize: MEGABYTE })
  for (let count = 0; count < 10; count++) {
    await pass(900)
    socket._handle.writeQueueSize -= 1000
  }
  expect(calls.map((call) => call.outcome)).toEqual(["waiting", "waiting"])
  await pass(1205)
  expect(calls.map((call) => call.outcome)).toEqual(["Timeout", "Timeout"])
})

test.each([
  [1000, 1],
  [2 * MEGABYTE, 3],
  [100 * MEGABYTE, 5]
])("%i bytes that the system's buffers took give the server %i timeouts", async (bytes, timeouts) => {
  const socket = fakeSocket()
  const call = setUp({ socket: () => socket })()
  socket._handle.bytesWritten = bytes
  // The buffers take further small commands whether or not the server does.
  for (let count = 0; count < 10 * timeouts; count++) {
    socket._handle.bytesWritten += 100
    await pass(99)
  }
  expect(call.outcome).toBe("waiting")
  await pass(200)
  expect(call.outcome).toBe("Timeout")
})

test("a long command's second step has a whole timeout, though the calls behind the first are answered before it", async () => {
  const socket = fakeSocket()
  const start = setUp({ socket: () => socket })
  const [long, behind] = [start(), start()]
  socket._handle.bytesWritten = 4 * MEGABYTE
  await pass(3000)
  behind.answer()
  await pass(900)
  expect(long.outcome).toBe("waiting")
  start().answer()
  await pass(305)
  expect(long.outcome).toBe("Timeout")
})

test("no timer is left once no call waits", async () => {
  setUp()().answer()
  await pass(105)
  expect(vi.getTimerCount()).toBe(0)
})
