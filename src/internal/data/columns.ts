type Column = Uint8Array | Int32Array | Uint32Array | Float64Array

/** A copy of `column` with room for exactly `capacity` slots. */
export const resized = <C extends Column>(column: C, capacity: number): C => {
  const next = new (column.constructor as new (length: number) => C)(capacity)
  next.set(column.length > capacity ? column.subarray(0, capacity) : column)
  return next
}

/** The same for an array of references. Unlike `push`, it leaves no spare room that the table did not ask for. */
export const resizedArray = <A>(column: Array<A>, capacity: number): Array<A> =>
  column.length >= capacity ? column.slice(0, capacity) : column.concat(new Array<A>(capacity - column.length))
