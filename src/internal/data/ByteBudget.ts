import { resized } from "./columns.js"
import type { Owner } from "./owner.js"

/** What an entry weighs. */
export interface Weight {
  /** The value to keep: the one that was given, or an equal string that holds less alive. */
  readonly value: unknown
  readonly bytes: number
  /** Buffers of which the entry shows only a part, and keeps all alive. They are not in `bytes`. */
  readonly buffers: ReadonlyArray<ArrayBufferLike>
}

interface Charge {
  readonly bytes: number
  readonly owner: Owner
  entries: number
}

/**
 * The bytes that a table's entries hold. A buffer that several entries have views of counts once, until the last of
 * them leaves: Node cuts its small `Buffer`s from shared ones of 8 KiB.
 */
export class ByteBudget {
  private total = 0
  private bytes = new Float64Array(0)
  private readonly buffersBySlot = new Map<number, Weight["buffers"]>()
  private readonly charges = new Map<ArrayBufferLike, Charge>()

  constructor(private readonly maxBytes: number) {}

  get isExceeded(): boolean {
    return this.total > this.maxBytes
  }

  fitsAlone({ bytes, buffers }: Weight): boolean {
    return buffers.reduce((sum, buffer) => sum + buffer.byteLength, bytes) <= this.maxBytes
  }

  fitsNow({ bytes, buffers }: Weight): boolean {
    const added = buffers.reduce((sum, buffer) => (this.charges.has(buffer) ? sum : sum + buffer.byteLength), bytes)
    return this.total + added <= this.maxBytes
  }

  charge(slot: number, owner: Owner, { bytes, buffers }: Weight): void {
    this.bytes[slot] = bytes
    this.count(owner, bytes)
    if (buffers.length > 0) this.buffersBySlot.set(slot, buffers)
    for (const buffer of buffers) {
      const charge = this.charges.get(buffer) ?? { bytes: buffer.byteLength, owner, entries: 0 }
      this.charges.set(buffer, charge)
      if (charge.entries++ === 0) this.count(owner, charge.bytes)
    }
  }

  refund(slot: number, owner: Owner): void {
    this.count(owner, -this.bytes[slot])
    for (const buffer of this.takeBuffers(slot) ?? []) {
      const charge = this.charges.get(buffer) as Charge
      if (--charge.entries > 0) continue
      this.charges.delete(buffer)
      this.count(charge.owner, -charge.bytes)
    }
  }

  move(from: number, to: number): void {
    this.bytes[to] = this.bytes[from]
    const buffers = this.takeBuffers(from)
    if (buffers !== undefined) this.buffersBySlot.set(to, buffers)
  }

  resize(capacity: number): void {
    this.bytes = resized(this.bytes, capacity)
  }

  private takeBuffers(slot: number): Weight["buffers"] | undefined {
    const buffers = this.buffersBySlot.get(slot)
    if (buffers !== undefined) this.buffersBySlot.delete(slot)
    return buffers
  }

  private count(owner: Owner, bytes: number): void {
    this.total += bytes
    owner.bytes.add(bytes)
  }
}
