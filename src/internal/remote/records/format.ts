/** The two forms in which a backend can hold records: as text, or as the objects themselves. */
import { decodeValue, encodeValue } from "./codec.js"
import { formatRecord, isStamp, parseRecord, type StoredRecord } from "./record.js"

export interface Format<A> {
  /** Whether values are copied, and so pass through the namespace's schema. */
  readonly isEncoded: boolean
  encodeValue(value: unknown): unknown
  decodeValue(payload: unknown): unknown
  formatRecord(key: string, record: StoredRecord): A
  parseRecord(key: string, stored: unknown): StoredRecord | undefined
}

export const textFormat: Format<string> = {
  isEncoded: true,
  encodeValue,
  decodeValue: (payload) => decodeValue(payload as string),
  formatRecord,
  parseRecord
}

export const objectFormat: Format<object> = {
  isEncoded: false,
  encodeValue: (value) => value,
  decodeValue: (payload) => payload,
  formatRecord: (_, record) => ({ format: 1, ...record }),
  parseRecord: (_, stored) => {
    const record = stored as (StoredRecord & { readonly format: unknown }) | null | undefined
    return record?.format === 1 && isStamp(record.entry) ? record : undefined
  }
}
