/** The two forms in which a backend can hold records: as text, or as the objects themselves. */
import type { EncodingOptions } from "../../contract/encoding.js"
import { badOption } from "../../contract/options.js"
import { formatRecord, isStamp, parseRecord, type StoredRecord } from "./record.js"

export interface Format<A> {
  /** Whether values are copied, and so pass through the namespace's schema. */
  readonly isEncoded: boolean
  readonly packs: boolean
  formatRecord(key: string, record: StoredRecord): A
  parseRecord(key: string, stored: unknown): StoredRecord | undefined
}

/** Throws on a bad option. */
export const textFormat = (owner: string, { compress = false }: EncodingOptions): Format<string> => {
  if (typeof compress !== "boolean") throw badOption(owner, "compress", "true or false", compress)
  return { isEncoded: true, packs: compress, formatRecord, parseRecord }
}

export const objectFormat: Format<object> = {
  isEncoded: false,
  packs: false,
  formatRecord: (_, record) => ({ format: 1, ...record }),
  parseRecord: (_, stored) => {
    const record = stored as (StoredRecord & { readonly format: unknown }) | null | undefined
    return record?.format === 1 && isStamp(record.entry) ? record : undefined
  }
}
