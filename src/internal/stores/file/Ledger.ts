import { plainEntry } from "../../data/entry.js"
import { LruPolicy } from "../../data/LruPolicy.js"
import { type Owner, type Partition, Table, uncountedOwner } from "../../data/Table.js"

/** Bounds the ledger's own memory, and the size of the directory, however small the entries. */
const MAX_FILES = 1_000_000

/** A file that should go. An expired one may since have been written again by another process. */
export interface Condemned {
  readonly key: string
  readonly isExpired: boolean
}

/** What this process knows of the files in a directory: a memory table whose values are their sizes. */
export class Ledger {
  private readonly table: Table<Owner>
  private readonly files: Partition<Owner>
  private condemned: Array<Condemned> = []

  constructor(maxBytes: number) {
    this.table = new Table<Owner>({
      maxSize: MAX_FILES,
      maxBytes,
      weigh: (bytes) => Math.min(bytes as number, maxBytes),
      makePolicy: () => new LruPolicy(),
      onRemove: (key, _, reason) => {
        if (reason === "evicted" || reason === "expired") {
          this.condemned.push({ key: key as string, isExpired: reason === "expired" })
        }
      }
    })
    this.files = this.table.partition(uncountedOwner())
  }

  has(key: string): boolean {
    return this.table.read(this.files, key, -Infinity, false) !== undefined
  }

  keys(): Array<string> {
    return this.table.ids() as Array<string>
  }

  /** Notes a file as just used. */
  note(key: string, bytes: number, untilMillis: number, now = -Infinity): void {
    this.table.write(this.files, { id: key, key }, plainEntry(bytes, untilMillis), now)
  }

  /** Notes a file that was only looked at, unless it is known to be just so. */
  correct(key: string, bytes: number, untilMillis: number): void {
    const known = this.table.read(this.files, key, -Infinity, false)
    if (known?.value !== bytes || known.freshUntil !== untilMillis) this.note(key, bytes, untilMillis)
  }

  forget(key: string): void {
    this.table.remove(this.files, key)
  }

  /** Condemns up to `limit` expired files, and tells whether there may be more. */
  expire(now: number, limit: number): boolean {
    return this.table.reclaim(now, limit)
  }

  takeCondemned(): Array<Condemned> {
    const condemned = this.condemned
    this.condemned = []
    return condemned
  }

  close(): void {
    this.table.close()
  }
}
