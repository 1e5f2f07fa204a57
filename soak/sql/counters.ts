/** The soak's table, as its members and its writers know it. */
import * as SqlCache from "effect-cache-store/SqlCache"

export const IDS = Array.from({ length: 40 }, (_, id) => id)

export const tables = SqlCache.tables({ counters: { id: "integer" } })

export const CREATE = `
  CREATE TABLE counters (id integer PRIMARY KEY, version integer);
  INSERT INTO counters SELECT generate_series(0, ${IDS.length - 1}), 0;
  ${tables.sql}`

/** Milliseconds, on a clock that all processes of the machine share. */
export const now = () => Number(process.hrtime.bigint() / 1000n) / 1000
