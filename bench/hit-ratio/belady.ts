/**
 * The best hit ratio that any policy could reach: when over capacity, drop the key needed furthest in the future,
 * which may be the one just requested. Belady, "A study of replacement algorithms" (1966).
 *
 * A held key is known by the position of its next request. Positions already passed stay in the heap, harmlessly:
 * they are below those of all held keys.
 */
export const optimum = (trace: ReadonlyArray<string | number>, capacity: number): number => {
  const nextUses = nextUsesOf(trace)
  const awaited = new Uint8Array(trace.length)
  const heap: Array<number> = []
  let held = 0
  let hits = 0
  for (let now = 0; now < trace.length; now++) {
    hits += awaited[now]
    held -= awaited[now]
    if (nextUses[now] === NEVER) continue
    awaited[nextUses[now]] = 1
    push(heap, nextUses[now])
    if (held < capacity) held++
    else awaited[popLargest(heap)] = 0
  }
  return hits / trace.length
}

const NEVER = -1

const nextUsesOf = (trace: ReadonlyArray<string | number>): Int32Array => {
  const nextUses = new Int32Array(trace.length)
  const seenAt = new Map<string | number, number>()
  for (let now = trace.length - 1; now >= 0; now--) {
    nextUses[now] = seenAt.get(trace[now]) ?? NEVER
    seenAt.set(trace[now], now)
  }
  return nextUses
}

const push = (heap: Array<number>, value: number): void => {
  let index = heap.length
  for (; index > 0 && heap[(index - 1) >> 1] < value; index = (index - 1) >> 1) heap[index] = heap[(index - 1) >> 1]
  heap[index] = value
}

const popLargest = (heap: Array<number>): number => {
  const largest = heap[0]
  const last = heap.length - 1
  let index = 0
  for (let child = 1; child < last; child = 2 * index + 1) {
    if (child + 1 < last && heap[child + 1] > heap[child]) child++
    if (heap[child] <= heap[last]) break
    heap[index] = heap[child]
    index = child
  }
  heap[index] = heap[last]
  heap.pop()
  return largest
}
