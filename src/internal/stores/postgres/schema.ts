/**
 * The table, and the two functions through which it is read and written. A function is planned once for each
 * connection, also behind a pooler that keeps no prepared statements. Its name ends in its version: releases share a
 * database during a deploy, so a function that changes gets a new name.
 */
import { DIGEST_LENGTH, LOG_REACH } from "../../remote/fleet/tagLog.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import { quoteName, quoteText } from "../../runtime/sqlCommon.js"

export const READ_SUFFIX = "_read_1"
export const WRITE_SUFFIX = "_write_1"
export const COLUMNS = "key text, value bytea, expires timestamp with time zone, spared boolean"
export const CHANNEL = "effect_cache_store"

/** Enough for a record's version, or for the log's generation and count. */
export const HEAD_LENGTH = 39
/** The log's digests are in a ring of rows, so that an append rewrites little. */
export const DIGESTS_PER_ROW = 256
const LOG_ROWS = LOG_REACH / DIGESTS_PER_ROW + 1

/** Quoted, and with their schema. */
export interface Names {
  readonly table: string
  readonly read: string
  readonly write: string
}

export const namesOf = (schema: string, table: string): Names => {
  const qualified = (suffix: string): string => `${quoteName(schema)}.${quoteName(table + suffix)}`
  return { table: qualified(""), read: qualified(READ_SUFFIX), write: qualified(WRITE_SUFFIX) }
}

/** A plan that was made while the table was empty has to go by the primary key too. `IS TRUE` hides the other index. */
const PLANNING = "SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off"
const IS_LIVE = "(stored.expires > began) IS TRUE"
const HEAD = `encode(substring(stored.value FOR ${HEAD_LENGTH}), 'escape')`
const countIn = (head: string): string => `('0' || substr(${head}, ${TOKEN_LENGTH + 1}))::int8`

/** Gives a row for each key that is there. Its value is left out once those before it have used up `budget` bytes. */
const readBody = (table: string): string => `
DECLARE began timestamptz := clock_timestamp();
BEGIN
  PERFORM set_config('lock_timeout', lock_millis, true);
  RETURN QUERY
  SELECT wanted.at::int, hit.bytes, CASE
    WHEN hit.bytes <= budget AND sum(hit.bytes) FILTER (WHERE hit.bytes <= budget) OVER so_far <= budget THEN hit.value
  END
  FROM unnest(string_to_array(keys, ' ')) WITH ORDINALITY AS wanted (key, at), LATERAL (
    SELECT stored.value, octet_length(stored.value) AS bytes FROM ${table} AS stored
    WHERE stored.key = prefix || wanted.key AND ${IS_LIVE} LIMIT 1
  ) AS hit
  WINDOW so_far AS (ROWS UNBOUNDED PRECEDING);
END`

/** Takes the steps that `writes.ts` describes, one to a line, and gives a reply for each. Their values are in `bytes`. */
const writeBody = (table: string): string => `
DECLARE
  began timestamptz; line text; step text[]; target text; until timestamptz; is_spared boolean; content bytea;
  reply text; lasts timestamptz; used int := 0; gone text[] := '{}'; total int8; rest text; kept int; piece text;
BEGIN
  PERFORM set_config('lock_timeout', lock_millis, true), set_config('idle_in_transaction_session_timeout', lock_millis, true);
  PERFORM pg_advisory_xact_lock(hashtextextended(fence, 0));
  began := clock_timestamp();
  IF EXISTS (SELECT FROM ${table} AS stored WHERE stored.key = prefix || fence AND stored.value > attempt::bytea) THEN
    RAISE 'this write was given up, and a later one has overtaken it';
  END IF;
  FOREACH line IN ARRAY string_to_array(steps, chr(10)) LOOP
    step := string_to_array(line, ' ');
    target := prefix || step[2];
    until := clock_timestamp() + step[3]::float8 * interval '1 millisecond';
    is_spared := step[4] = '1';
    content := substring(bytes FROM used + 1 FOR step[5]::int);
    used := used + step[5]::int;
    reply := NULL;
    CASE step[1]
    WHEN 'check' THEN
      IF NOT EXISTS (
        SELECT FROM ${table} AS stored WHERE stored.key = target AND ${IS_LIVE} AND stored.value = step[6]::bytea
      ) THEN gone := gone || step[6]; END IF;
    WHEN 'swap' THEN
      IF step[3] = '0' THEN until := '-infinity'; END IF;
      IF step[7:] && gone THEN
        reply := 'outdated';
      ELSIF step[6] = '' THEN
        INSERT INTO ${table} AS stored VALUES (target, content, until, is_spared)
        ON CONFLICT (key) DO UPDATE SET value = content, expires = until, spared = is_spared
        WHERE stored.expires <= began OR ${HEAD} !~ '^ecs1 [0-9a-f]{8} [0-9a-f]{24} ';
      ELSE
        UPDATE ${table} AS stored SET value = content, expires = until, spared = is_spared
        WHERE stored.key = target AND ${IS_LIVE} AND substring(stored.value FROM 15 FOR ${TOKEN_LENGTH}) = step[6]::bytea;
      END IF;
      reply := coalesce(reply, CASE WHEN FOUND THEN 'swapped' ELSE 'lost' END);
    WHEN 'hold', 'extend' THEN
      -- A key that lasts long enough is only read. One that is extended twice gets some slack, for the same reason.
      SELECT ${HEAD}, stored.expires INTO reply, lasts FROM ${table} AS stored WHERE stored.key = target AND ${IS_LIVE};
      IF lasts < until AND step[3] <> '0' THEN
        UPDATE ${table} AS stored SET spared = is_spared, expires = greatest(stored.expires, until
          + CASE WHEN stored.spared = is_spared THEN step[6]::float8 ELSE 0 END * interval '1 millisecond')
        WHERE stored.key = target AND ${IS_LIVE} RETURNING ${HEAD} INTO reply;
      END IF;
      IF reply IS NULL AND step[1] = 'hold' THEN
        INSERT INTO ${table} AS stored
        VALUES (target, left(encode(sha256(uuid_send(gen_random_uuid())), 'hex'), ${TOKEN_LENGTH})::bytea, until, is_spared)
        ON CONFLICT (key) DO UPDATE SET
          value = CASE WHEN ${IS_LIVE} THEN stored.value ELSE excluded.value END,
          spared = CASE WHEN stored.expires > until THEN stored.spared ELSE is_spared END,
          expires = greatest(stored.expires, until)
        RETURNING ${HEAD} INTO reply;
      END IF;
    WHEN 'set' THEN
      -- A DELETE of a missing token would lock nothing, and one that was made before the commit would survive it.
      IF step[3] = '0' THEN until := '-infinity'; END IF;
      INSERT INTO ${table} VALUES (target, content, until, is_spared)
      ON CONFLICT (key) DO UPDATE SET value = content, expires = until, spared = is_spared;
    WHEN 'append' THEN
      SELECT ${HEAD} INTO reply FROM ${table} AS stored WHERE stored.key = target AND ${IS_LIVE} FOR UPDATE;
      IF FOUND THEN
        total := ${countIn("reply")};
        rest := step[6];
        WHILE rest <> '' LOOP
          kept := total % ${DIGESTS_PER_ROW} * ${DIGEST_LENGTH};
          piece := left(rest, ${DIGESTS_PER_ROW * DIGEST_LENGTH} - kept);
          INSERT INTO ${table} AS stored
          VALUES (target || total / ${DIGESTS_PER_ROW} % ${LOG_ROWS}, (repeat('?', kept) || piece)::bytea, until, true)
          ON CONFLICT (key) DO UPDATE SET value = substring(stored.value FOR kept) || piece::bytea, expires = until;
          total := total + length(piece) / ${DIGEST_LENGTH};
          rest := substr(rest, length(piece) + 1);
        END LOOP;
        UPDATE ${table} AS stored SET value = (left(reply, ${TOKEN_LENGTH}) || total)::bytea WHERE stored.key = target;
      END IF;
    WHEN 'readLog' THEN
      SELECT ${HEAD} || ' ' || coalesce((
        SELECT string_agg(coalesce((
          SELECT encode(digests.value, 'escape') FROM ${table} AS digests WHERE digests.key = target || nth % ${LOG_ROWS}
        ), '?'), '' ORDER BY nth)
        FROM generate_series(step[6]::int8 / ${DIGESTS_PER_ROW}, (${countIn(HEAD)} - 1) / ${DIGESTS_PER_ROW}) AS nth
        WHERE ${countIn(HEAD)} - step[6]::int8 BETWEEN 1 AND ${LOG_REACH}
      ), '') INTO reply FROM ${table} AS stored WHERE stored.key = target AND ${IS_LIVE};
    WHEN 'join' THEN
      WITH parts AS (
        DELETE FROM ${table} AS stored WHERE stored.key > target AND stored.key < target || '~' RETURNING stored.*
      ) SELECT string_agg(parts.value, '' ORDER BY parts.key) || bytes INTO STRICT bytes FROM parts;
    WHEN 'notify' THEN
      PERFORM pg_notify('${CHANNEL}', step[2] || ' ' || step[6]);
    END CASE;
    RETURN NEXT reply;
  END LOOP;
END`

/**
 * One statement, which is safe to repeat and to race. The table is unlogged, so a crash or a failover empties it, and
 * cannot bring invalidated entries back. Values are not compressed, so that a slice of one costs only its own bytes.
 */
export const createStatement = (schema: string, name: string): string => {
  const { table, read, write } = namesOf(schema, name)
  return `DO ${quoteText(`BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended(${quoteText(table)}, 0));
  IF NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = ${quoteText(schema)} AND tablename = ${quoteText(name)}) THEN
    CREATE UNLOGGED TABLE ${table} (
      key text COLLATE "C" PRIMARY KEY, value bytea NOT NULL, expires timestamptz NOT NULL, spared boolean NOT NULL
    ) WITH (toast_tuple_target = 8160);
    ALTER TABLE ${table} ALTER value SET STORAGE EXTERNAL;
    CREATE INDEX ON ${table} (spared, expires);
  END IF;
  CREATE OR REPLACE FUNCTION ${read}(prefix text, keys text, budget int, lock_millis text)
  RETURNS TABLE (place int, size int, content bytea) LANGUAGE plpgsql ${PLANNING} AS ${quoteText(readBody(table))};
  CREATE OR REPLACE FUNCTION ${write}(prefix text, steps text, bytes bytea, fence text, attempt text, lock_millis text)
  RETURNS SETOF text LANGUAGE plpgsql ${PLANNING} AS ${quoteText(writeBody(table))};
END`)}`
}
