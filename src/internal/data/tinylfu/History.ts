import { FrequencySketch } from "./FrequencySketch.js"
import { Ghosts } from "./Ghosts.js"
import { LastUses } from "./LastUses.js"

const COUNTERS_PER_ENTRY = 10
const GHOSTS_PER_ENTRY = 0.3

/** All that is remembered of keys that have left a cache of `entries`: 10.4 bytes for each entry. */
export class History {
  readonly frequencies: FrequencySketch
  readonly lastUses: LastUses
  readonly windowGhosts: Ghosts
  readonly mainGhosts: Ghosts

  constructor(readonly entries: number) {
    this.frequencies = new FrequencySketch(COUNTERS_PER_ENTRY * entries)
    this.lastUses = new LastUses(entries)
    this.windowGhosts = new Ghosts(Math.ceil(GHOSTS_PER_ENTRY * entries))
    this.mainGhosts = new Ghosts(Math.ceil(GHOSTS_PER_ENTRY * entries))
  }
}
