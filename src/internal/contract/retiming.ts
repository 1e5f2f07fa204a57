/** What `touch` and `expire` do to the times of an entry. Each backend only has to make the change safely. */
import { type Entry, type Terms, type Times, timesOn } from "../data/entry.js"
import { isHiddenTag } from "./dependencies.js"

type Retimed = Omit<Entry, "value">

export interface Retiming {
  /** As a write, it ends any lease on the key and invalidates its `keyTag`, even if there is no entry. */
  readonly invalidates: boolean
  /** `undefined` if the entry is to count as missing. It is asked again if the entry changes meanwhile. */
  timesFor(entry: Retimed): Times | undefined
}

const termsOf = ({ terms, freshUntil, revalidateUntil, fallbackUntil, storedAt, tags }: Retimed): Terms =>
  terms ?? {
    // A release that did not say when it stored an entry did not say how long its parts last either.
    latestFreshUntil: storedAt === undefined && tags.some(isHiddenTag) ? freshUntil : Infinity,
    revalidateMillis: freshUntil === Infinity ? 0 : revalidateUntil - freshUntil,
    fallbackMillis: freshUntil === Infinity ? 0 : fallbackUntil - freshUntil
  }

export const touched = (entry: Retimed, ttlMillis: number, now: number): Times | undefined =>
  now < entry.freshUntil ? timesOn(termsOf(entry), now + ttlMillis) : undefined

/** The end is final, so that no `touch` undoes it in a process whose clock is behind. */
export const expired = (entry: Retimed, now: number): Times =>
  timesOn({ ...termsOf(entry), latestFreshUntil: Math.min(now, entry.freshUntil) }, now)
