type Column = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float64Array

/** A copy of `column` with room for exactly `capacity` slots. */
export const resized = <C extends Column>(column: C, capacity: number): C => {
  const next = new (column.constructor as new (length: number) => C)(capacity)
  next.set(column.length > capacity ? column.subarray(0, capacity) : column)
  return next
}

/** The same for an array of references. Unlike `push`, it leaves no spare room that the table did not ask for. */
export const resizedArray = <A>(column: Array<A>, capacity: number): Array<A> =>
  column.length >= capacity ? column.slice(0, capacity) : column.concat(new Array<A>(capacity - column.length))

export const MIN_CAPACITY = 16
const GROWTH = 1.25
/** Shrinking copies what is left in one step, which any sooner would hold the event loop of a large table too long. */
const MIN_LOAD = 0.125

/** The capacity for columns that hold `size` rows and must take more. It stops at `usualLimit` on its way past. */
export const roomFor = (size: number, usualLimit = Infinity): number =>
  Math.min(size < usualLimit ? usualLimit : Infinity, Math.max(MIN_CAPACITY, Math.ceil(size * GROWTH)))

export const isMostlyEmpty = (size: number, capacity: number): boolean =>
  capacity > MIN_CAPACITY && size <= capacity * MIN_LOAD
