/** The keys of a target's slots. Their text is part of the stored format. */
import { idOf } from "../../../contract/idOf.js"
import type { Address } from "../../../data/entry.js"
import { OWNER } from "./settings.js"
import { isSameTarget, type Target, textOf } from "./target.js"

const MAX_REMEMBERED = 1024
const MAX_REMEMBERED_LENGTH = 512

interface Known {
  readonly target: Target
  readonly bySlot: Map<number, Address>
}

export class Addresses {
  private recent = new Map<string, Known>()
  private size = 0

  constructor(private readonly keyPrefix: string) {}

  make(target: Target, slot: number): Address {
    const key = `${this.keyPrefix}:${slot}\n${textOf(target)}`
    return { id: idOf(OWNER, key), key }
  }

  /** As `make`. A hit is spared joining a key's parts, since most requests are for a few URLs. */
  recall(target: Target, slot: number): Address {
    const found = this.recent.get(target.url)
    const known = found !== undefined && isSameTarget(found.target, target) ? found : undefined
    return known?.bySlot.get(slot) ?? this.remember(known ?? { target, bySlot: new Map() }, slot)
  }

  private remember(known: Known, slot: number): Address {
    const address = this.make(known.target, slot)
    if ((address.key as string).length > MAX_REMEMBERED_LENGTH) return address
    if (++this.size > MAX_REMEMBERED) {
      this.recent = new Map()
      this.size = 0
    } else {
      known.bySlot.set(slot, address)
      this.recent.set(known.target.url, known)
    }
    return address
  }
}
