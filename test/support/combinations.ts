/**
 * Every backend is tested on both majors of Effect. A variation of one, such as a tier over it, is tested on a single
 * major, to keep the suite short. `ALL_COMBINATIONS=1 npm test` tests each on both.
 */
export const runsOn = (major) =>
  process.env.ALL_COMBINATIONS === "1" || (process.env.EFFECT_MAJOR ?? "3") === `${major}`
