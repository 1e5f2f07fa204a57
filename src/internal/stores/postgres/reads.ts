/** Reads many keys in one statement, or in several if their values are too large for one. */
import { STATEMENT_BYTES } from "./Lane.js"
import { HEAD_LENGTH } from "./schema.js"
import type { Session } from "./Table.js"

type Values = Array<string | undefined>
type Row = readonly [place: number, size: number, content: Uint8Array | null]

/** A value that is replaced this often while it is being read counts as missing. */
const MAX_RESTARTS = 3

const textOf = (bytes: Uint8Array): string => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString()

/** Each slice comes with the record's head, which holds its version. */
const readInSlices = async ({ query, table }: Session, key: string): Promise<string | undefined> => {
  const statement = `SELECT substring(value FROM $2::int FOR ${STATEMENT_BYTES}), encode(substring(value FOR ${HEAD_LENGTH}), 'hex')
    FROM ${table} WHERE key = $1 AND (expires > clock_timestamp()) IS TRUE`
  let slices: Array<Uint8Array> = []
  let firstHead: string | undefined
  for (let restarts = 0; restarts <= MAX_RESTARTS; ) {
    const [row] = await query(statement, [key, slices.length * STATEMENT_BYTES + 1])
    if (row === undefined) break
    const [slice, head] = row as readonly [Uint8Array, string]
    if (slices.length === 0) firstHead = head
    slices.push(slice)
    if (head !== firstHead) {
      slices = []
      restarts++
    } else if (slice.length < STATEMENT_BYTES) return Buffer.concat(slices).toString()
  }
  return undefined
}

export const reader =
  (prefix: string, lockMillis: string) =>
  async (session: Session, requests: ReadonlyArray<ReadonlyArray<string>>): Promise<Array<Values>> => {
    const found = new Map<string, string | undefined>()
    const statement = `SELECT * FROM ${session.read}($1, $2, ${STATEMENT_BYTES}, $3)`
    const groups = [requests.length === 1 ? requests[0] : [...new Set(requests.flat())]]
    for (const keys of groups) {
      const rows = (await session.query(statement, [prefix, keys.join(" "), lockMillis])) as ReadonlyArray<Row>
      // The values that were left out are asked for again, in groups that fit.
      let group: Array<string> = []
      let room = 0
      for (const [place, size, content] of rows) {
        const key = keys[place - 1]
        if (content !== null) found.set(key, textOf(content))
        else if (size > STATEMENT_BYTES) found.set(key, await readInSlices(session, prefix + key))
        else {
          if (size > room) {
            group = []
            groups.push(group)
            room = STATEMENT_BYTES
          }
          group.push(key)
          room -= size
        }
      }
    }
    return requests.map((keys) => keys.map((key) => found.get(key)))
  }
