/**
 * Every rule is tested on every backend and on both majors of Effect. To keep the suite short, not every backend meets
 * every major in every file. With `ALL_COMBINATIONS=1 npm test` they all do.
 */
export const runsOn = (...majors) =>
  process.env.ALL_COMBINATIONS === "1" || majors.includes(Number(process.env.EFFECT_MAJOR ?? 3))
