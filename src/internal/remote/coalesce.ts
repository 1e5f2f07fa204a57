import { onNextTurn } from "../time.js"

export type GetMany<A> = (keys: ReadonlyArray<string>) => Promise<ReadonlyArray<A>>

interface Batch<A> {
  readonly positions: Map<string, number>
  readonly values: Promise<ReadonlyArray<A>>
}

/**
 * Makes one call of the reads of one turn of the event loop, in which each key appears once. A batch takes no reader
 * after it is sent, so no answer is older than its question.
 */
export const coalesce = <A>(getMany: GetMany<A>): GetMany<A> => {
  let open: Batch<A> | undefined

  const begin = (): Batch<A> => {
    const positions = new Map<string, number>()
    const values = new Promise<ReadonlyArray<A>>((resolve) =>
      onNextTurn(() => {
        open = undefined
        resolve(getMany([...positions.keys()]))
      })
    )
    return { positions, values }
  }

  return (keys) => {
    open ??= begin()
    const { positions, values } = open
    const wanted = keys.map((key) => {
      const position = positions.get(key)
      if (position !== undefined) return position
      positions.set(key, positions.size)
      return positions.size - 1
    })
    return values.then((all) => wanted.map((position) => all[position]))
  }
}

/** Reads `keys` in calls of at most `size`, all at once. */
export const inChunks = async <A>(
  keys: ReadonlyArray<string>,
  size: number,
  getMany: GetMany<A>
): Promise<Array<A>> => {
  const calls: Array<Promise<ReadonlyArray<A>>> = []
  for (let start = 0; start < keys.length; start += size) calls.push(getMany(keys.slice(start, start + size)))
  return ([] as Array<A>).concat(...(await Promise.all(calls)))
}
