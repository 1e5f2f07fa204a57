/** Bounds the ledger's own memory, and the size of the directory, however small the entries. */
const MAX_FILES = 1_000_000
/** Each use gets a millisecond of its own, to keep the order. In a burst they may run this far ahead of the time. */
const MAX_LEAD_MILLIS = 50
/** A time further ahead than this comes from a wrong clock. It would keep its file for too long. */
const MAX_SKEW_MILLIS = 60_000

/** What a file takes on most disks is a multiple of this. */
const BLOCK_BYTES = 4096
/** A full disk is given back this share of the store's files at least, so that the next writes find room too. */
const SHARE_TO_FREE = 0.1

const diskBytesOf = ({ bytes }: FileFacts): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES

export interface FileFacts {
  readonly name: string
  /** Not known until the file has been read. */
  readonly key: string | undefined
  readonly bytes: number
  /** By the store's Clock. `Infinity` until the file has been read. */
  readonly untilMillis: number
  /** In real time. Between processes and across restarts, it travels as the time at which the file was modified. */
  readonly usedAtMillis: number
}

export const usedAtOf = (modifiedAtMillis: number): number =>
  modifiedAtMillis > Date.now() + MAX_SKEW_MILLIS ? 0 : modifiedAtMillis

/** What this process knows of the files in a directory, and which of them have to go. */
export class Ledger {
  private readonly files = new Map<string, FileFacts>()
  private bytes = 0
  private lastUseMillis = 0
  private unsavedUses = new Set<string>()
  /** The next victim is last. Facts that have been replaced since the sorting are passed over. */
  private victims: Array<FileFacts> = []

  constructor(private readonly maxBytes: number) {}

  /** How far the last use is ahead of the time. */
  get leadMillis(): number {
    return Math.min(Math.max(0, this.lastUseMillis - Date.now()), MAX_LEAD_MILLIS)
  }

  get(name: string): FileFacts | undefined {
    return this.files.get(name)
  }

  all(): Array<FileFacts> {
    return [...this.files.values()]
  }

  /** Notes a file that this process has just read or written. */
  use(name: string, key: string, bytes: number, untilMillis: number): void {
    this.put({
      name,
      key,
      bytes,
      untilMillis,
      usedAtMillis: this.advance(Math.max(Date.now(), this.lastUseMillis + 1))
    })
    this.unsavedUses.add(name)
  }

  /** Notes a file that was only looked at. It takes its place among the victims at the next `reorder`. */
  learn(facts: FileFacts): void {
    const usedAtMillis = Math.max(facts.usedAtMillis, this.files.get(facts.name)?.usedAtMillis ?? 0)
    this.advance(usedAtMillis)
    this.put({ ...facts, usedAtMillis })
  }

  reorder(): void {
    this.victims = []
  }

  /** Takes back a file that was to go, without sorting all the others again. */
  spare(facts: FileFacts): void {
    this.put(facts)
    let [low, high] = [0, this.victims.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.victims[middle].usedAtMillis > facts.usedAtMillis) low = middle + 1
      else high = middle
    }
    if (low > 0) this.victims.splice(low, 0, facts)
  }

  forget(name: string): void {
    this.bytes -= this.files.get(name)?.bytes ?? 0
    this.files.delete(name)
    this.unsavedUses.delete(name)
  }

  /** The files that this process has used since the last call. */
  takeUses(): Array<FileFacts> {
    const names = this.unsavedUses
    this.unsavedUses = new Set()
    return [...names].flatMap((name) => this.files.get(name) ?? [])
  }

  /** Forgets and returns the files that have expired. */
  takeExpired(now: number): Array<FileFacts> {
    const expired = this.all().filter(({ untilMillis }) => untilMillis <= now)
    for (const { name } of expired) this.forget(name)
    return expired
  }

  /** Forgets and returns the files that are over the bounds. */
  takeExcess(now: number): Array<FileFacts> {
    const excess: Array<FileFacts> = []
    while (this.bytes > this.maxBytes || this.files.size > MAX_FILES) excess.push(this.takeVictim(now))
    return excess
  }

  /** Forgets and returns files that take `missingBytes` of the disk or more. None, if even all would be too few. */
  takeRoom(now: number, missingBytes: number): Array<FileFacts> {
    const heldBytes = this.all().reduce((sum, facts) => sum + diskBytesOf(facts), 0)
    if (missingBytes > heldBytes) return []
    const victims: Array<FileFacts> = []
    for (let left = Math.max(missingBytes, heldBytes * SHARE_TO_FREE); left > 0; ) {
      const victim = this.takeVictim(now)
      victims.push(victim)
      left -= diskBytesOf(victim)
    }
    return victims
  }

  /** The expired go first, then the least recently used. There has to be a file. */
  private takeVictim(now: number): FileFacts {
    const rank = ({ untilMillis, usedAtMillis }: FileFacts): number => (untilMillis <= now ? -1 : usedAtMillis)
    for (;;) {
      const victim = this.victims.pop()
      if (victim === undefined) this.victims = this.all().sort((a, b) => rank(b) - rank(a))
      else if (this.files.get(victim.name) === victim) {
        this.forget(victim.name)
        return victim
      }
    }
  }

  private put(facts: FileFacts): void {
    this.bytes += facts.bytes - (this.files.get(facts.name)?.bytes ?? 0)
    this.files.set(facts.name, facts)
  }

  private advance(toMillis: number): number {
    this.lastUseMillis = Math.min(Math.max(this.lastUseMillis, toMillis), Date.now() + MAX_LEAD_MILLIS)
    return this.lastUseMillis
  }
}
