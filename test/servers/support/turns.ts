import { runsOn } from "../../support/combinations.js"

/** This major's half of some variations. With an odd `shift` it is the other half. */
export const inTurns = (variations, shift = 0) => variations.filter((_, at) => runsOn(3 + ((at + shift) % 2)))
