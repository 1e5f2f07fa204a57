/**
 * What all watched tables of a database share: a schema with the outbox that triggers write to, and the functions that
 * read it. `install` never replaces a function, since other releases may be using it: a changed one needs a new name.
 *
 * A watch is one table with one set of columns, as JSON: `{ schema, name, columns }`, and an `id` once it is located.
 * The right to use the schema is the only one that a reader needs, and a writer needs none.
 */
import { quoteText } from "../../runtime/sqlCommon.js"
import type { WatchedTable } from "./declaration.js"
import { EVERY_ROW, SPELLINGS } from "./tags.js"

export const SCHEMA = "effect_cache_store"

/** A function with these runs as its owner, so no caller's `search_path` may choose what its names mean. */
export const AS_OWNER = "SECURITY DEFINER SET search_path = pg_catalog, pg_temp"

/** A change stays in the outbox for one to two turns, as long as some process is watching. */
const TURN = "5 minutes"

/** Past either of these for one table, a reading gives `EVERY_ROW`. */
const MAX_KEYS_SCANNED = 100_000
const MAX_DISTINCT_KEYS = 5000

/** Whatever has a lower one came with PostgreSQL. */
const FIRST_USER_OID = 16384

export const watchOf = ({ schema, name, columns }: WatchedTable): object => ({
  schema,
  name,
  columns: Object.fromEntries(columns)
})

/** The table `root`, with its partitions and heirs. `pg_partition_tree` would wait for their locks. */
export const FAMILY = `WITH RECURSIVE family(member) AS (
      SELECT root UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member)`

/**
 * The triggers that a table `c` needs, and the mode of each in `pg_trigger.tgenabled`. Logical replication fires no
 * statement trigger but that of TRUNCATE, so a session in the role of a replica gets a row trigger instead.
 */
export const TRIGGERS = `LATERAL (SELECT * FROM (VALUES ('insert', 'O'), ('update', 'O'), ('delete', 'O'), ('truncate', 'A'), ('replica', 'R'))
      AS every (event, mode) WHERE event <> 'replica' OR c.relkind = 'r') needed`

const TABLES = `
  CREATE TABLE IF NOT EXISTS ${SCHEMA}.changes (
    watch text COLLATE "C" NOT NULL, xid xid8 NOT NULL DEFAULT pg_current_xact_id(), keys text[] COLLATE "C" NOT NULL);
  CREATE INDEX IF NOT EXISTS changes_by_xid ON ${SCHEMA}.changes (watch, xid);
  -- Without this, a publication FOR ALL TABLES would refuse the DELETE that prunes it.
  ALTER TABLE ${SCHEMA}.changes REPLICA IDENTITY FULL;
  -- For the triggers of other roles, who get as far only if they may use the schema.
  GRANT INSERT ON ${SCHEMA}.changes TO PUBLIC;
  CREATE TABLE IF NOT EXISTS ${SCHEMA}.state (
    one boolean PRIMARY KEY DEFAULT true, id uuid NOT NULL DEFAULT gen_random_uuid(), turn integer NOT NULL DEFAULT 0,
    turned_at timestamptz NOT NULL DEFAULT now(), mark pg_snapshot NOT NULL DEFAULT pg_current_snapshot());
  INSERT INTO ${SCHEMA}.state DEFAULT VALUES ON CONFLICT DO NOTHING;
  -- After a crash, a failover or a restore, transactions' ids may be used again. Each of those empties an unlogged
  -- table, or else writes its row again, which then has another xmin than "born".
  CREATE UNLOGGED TABLE IF NOT EXISTS ${SCHEMA}.epoch (
    one boolean PRIMARY KEY DEFAULT true, id uuid NOT NULL DEFAULT gen_random_uuid(),
    born xid8 NOT NULL DEFAULT pg_current_xact_id());`

/** Finds the table's schema by the caller's `search_path`. The id names the watch's trigger function and triggers. */
const LOCATE = `locate(watch jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $f$
    SELECT located || jsonb_build_object('id', 'cache_' || left(encode(sha256(convert_to(located::text, 'UTF8')), 'hex'), 16))
    FROM (SELECT watch || jsonb_build_object('schema', coalesce(watch ->> 'schema', (
      SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE c.oid = to_regclass(quote_ident(watch ->> 'name'))), current_schema(), 'public'))) AS found (located)
  $f$`

const TYPES = JSON.stringify(Object.fromEntries(Object.entries(SPELLINGS).map(([kind, { types }]) => [kind, types])))

/**
 * Reads the catalog, and locks no table of the user's. `shape` changes with any DDL that changes what a query sees
 * without firing a trigger. While there is an `unfit` or an `untriggered`, a write may go unseen.
 */
const INSPECT = `inspect(watch jsonb, OUT root oid, OUT shape text, OUT installed boolean,
    OUT unfit text, OUT untriggered text, OUT lost_column text, OUT wrong_mode text) LANGUAGE plpgsql STABLE AS $f$
  DECLARE label text := format('%I.%I', watch ->> 'schema', watch ->> 'name'); members oid[]; flaw text;
  BEGIN
    SELECT c.oid INTO root FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = (watch ->> 'schema')::name AND relname = (watch ->> 'name')::name;
    IF root IS NULL THEN
      shape := ''; installed := false; unfit := format('there is no table %s', label);
      RETURN;
    END IF;
    members := ARRAY(${FAMILY} SELECT member FROM family);

    SELECT string_agg(concat_ws(' ', c.oid, relfilenode, t.xmin), ',' ORDER BY c.oid, event),
      bool_or(t.oid IS NOT NULL AND c.oid = root),
      min(format('%s is not an ordinary table, so its changes cannot be watched', c.oid::regclass))
        FILTER (WHERE relkind NOT IN ('r', 'p') OR relpersistence = 't'),
      min(format('a trigger of %s is missing or disabled', c.oid::regclass)) FILTER (WHERE coalesce(tgenabled, 'D') = 'D' OR tgenabled = 'R' AND mode <> 'R'),
      min(format('the triggers of %s do not fire for a replica''s writes', c.oid::regclass)) FILTER (WHERE tgenabled = 'O' AND mode <> 'O')
    INTO shape, installed, unfit, untriggered, wrong_mode
    FROM pg_class c CROSS JOIN ${TRIGGERS}
      LEFT JOIN pg_trigger t ON tgrelid = c.oid AND tgname = concat(watch ->> 'id', '_', event)::name
    WHERE c.oid = ANY (members);

    -- A statement fires the triggers of the table that it names, and not those of the tables below it.
    SELECT concat(shape, string_agg(xmin::text, ',' ORDER BY inhrelid, inhparent)),
      coalesce(unfit, min(format('%s is a partition or heir of %s; watch that table', inhrelid::regclass, inhparent::regclass))
        FILTER (WHERE inhparent <> ALL (members)))
    INTO shape, unfit FROM pg_inherits WHERE inhrelid = ANY (members);

    SELECT concat(shape, string_agg(concat_ws(' ', attnum, attname, atttypid, atttypmod, CASE WHEN atttypid >= ${FIRST_USER_OID} THEN ARRAY(
      SELECT enumlabel FROM pg_type t JOIN pg_enum e ON enumtypid IN (t.oid, typbasetype, typelem) WHERE t.oid = atttypid ORDER BY e.oid) END
    ), ',' ORDER BY attnum))
    INTO shape FROM pg_attribute WHERE attrelid = root AND attnum > 0;
    shape := left(encode(sha256(convert_to(shape, 'UTF8')), 'hex'), 16);

    SELECT min(format('%s has no column %I', label, key)) FILTER (WHERE attname IS NULL),
      min(CASE
        WHEN NOT (${quoteText(TYPES)}::jsonb -> value) ? base THEN
          format('%s.%I has the type %s, whose values are not spelled as those of "%s"', label, key, format_type(atttypid, atttypmod), value)
        WHEN attgenerated = 'v' THEN format('%s.%I is a virtual column, which triggers cannot read; make it STORED', label, key)
        WHEN NOT (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation) THEN
          format('%s.%I has a nondeterministic collation, so equal values can be spelled differently', label, key) END)
    INTO lost_column, flaw
    FROM jsonb_each_text(watch -> 'columns')
      LEFT JOIN pg_attribute ON attrelid = root AND attname = key::name AND attnum > 0
      LEFT JOIN LATERAL (WITH RECURSIVE under(id) AS (SELECT atttypid UNION ALL SELECT (SELECT typbasetype FROM pg_type WHERE oid = id) FROM under WHERE id <> 0)
        SELECT (SELECT CASE typtype WHEN 'd' THEN NULL WHEN 'e' THEN 'anyenum' ELSE format_type(id, NULL) END FROM pg_type WHERE oid = id) AS base
        FROM under ORDER BY 1 LIMIT 1) AS real_type ON true;
    unfit := coalesce(unfit, flaw);
  END $f$`

/** The keys that transactions wrote which were not yet visible in the snapshot `since`, whenever they began. */
const KEYS_SINCE = `keys_since(id text, since pg_snapshot) RETURNS text[] LANGUAGE plpgsql STABLE AS $f$
  DECLARE unfinished xid8[] := ARRAY(SELECT pg_snapshot_xip(since));
  BEGIN
    RETURN (
      SELECT CASE WHEN count(*) > ${MAX_KEYS_SCANNED} OR count(DISTINCT key) > ${MAX_DISTINCT_KEYS} THEN ARRAY['${EVERY_ROW}']
        ELSE coalesce(array_agg(DISTINCT key), '{}') END
      FROM (SELECT unnest(keys) AS key FROM ${SCHEMA}.changes WHERE watch = id AND xid >= pg_snapshot_xmax(since)
        UNION ALL SELECT unnest(keys) FROM ${SCHEMA}.changes WHERE watch = id AND xid = ANY (unfinished)
        LIMIT ${MAX_KEYS_SCANNED + 1}) AS written);
  END $f$`

/**
 * It is STABLE, so that all its queries share the one snapshot that it reports. The plans are fixed, since the outbox's
 * statistics are nearly always out of date. TRUNCATE ignores snapshots, so the outbox's file is part of the epoch, and
 * is looked up last, when the outbox is locked. So is the server's start: it may have begun from older files.
 */
const READ = `read(watches jsonb, snapshots jsonb) RETURNS text LANGUAGE plpgsql STABLE ${AS_OWNER}
    SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET lock_timeout = '2s' AS $f$
  DECLARE tables json;
  BEGIN
    SELECT json_agg(json_build_object('inspection', ${SCHEMA}.inspect(watch), 'keys', ARRAY(
      SELECT to_json(${SCHEMA}.keys_since(watch ->> 'id', since::pg_snapshot))
      FROM jsonb_array_elements_text(snapshots) WITH ORDINALITY AS s (since, place) ORDER BY place)) ORDER BY place)
    INTO tables FROM jsonb_array_elements(watches) WITH ORDINALITY AS w (watch, place);
    RETURN (
      SELECT json_build_object('snapshot', pg_current_snapshot()::text, 'turn', turn, 'tables', tables, 'epoch',
        (SELECT concat_ws(' ', e.id, pg_relation_filenode('${SCHEMA}.changes'), extract(epoch FROM pg_postmaster_start_time()))
          FROM ${SCHEMA}.epoch e WHERE e.xmin = born::xid))
      FROM ${SCHEMA}.state);
  END $f$`

/**
 * Begins an epoch if there is none, and gives a name for the database. A copy made from a template has its own. A dump
 * from another server brings ids that lie in this one's future, and their changes would be found again by every poll.
 */
const OPEN = `open() RETURNS text LANGUAGE plpgsql ${AS_OWNER} SET lock_timeout = '2s' AS $f$
  BEGIN
    DELETE FROM ${SCHEMA}.epoch WHERE NOT xmin = born::xid;
    INSERT INTO ${SCHEMA}.epoch DEFAULT VALUES ON CONFLICT DO NOTHING;
    IF FOUND THEN
      UPDATE ${SCHEMA}.state SET mark = pg_current_snapshot() WHERE one;
      DELETE FROM ${SCHEMA}.changes WHERE xid >= pg_snapshot_xmax(pg_current_snapshot());
    END IF;
    RETURN (SELECT id || ' ' || current_database() FROM ${SCHEMA}.state);
  END $f$`

/** Deletes what was visible when this turn began. So a cursor from this turn or the last one has missed nothing. */
const PRUNE = `prune() RETURNS void LANGUAGE plpgsql ${AS_OWNER} AS $f$
  DECLARE seen pg_snapshot;
  BEGIN
    SELECT mark INTO seen FROM ${SCHEMA}.state WHERE turned_at <= now() - interval '${TURN}' FOR UPDATE SKIP LOCKED;
    IF seen IS NULL THEN RETURN; END IF;
    DELETE FROM ${SCHEMA}.changes WHERE pg_visible_in_snapshot(xid, seen);
    UPDATE ${SCHEMA}.state SET turn = turn + 1, turned_at = now(), mark = pg_current_snapshot() WHERE one;
  END $f$`

const nameOf = (definition: string): string => definition.slice(0, definition.indexOf("("))

const createFunction = (definition: string): string => `
  IF to_regproc('${SCHEMA}.${nameOf(definition)}') IS NULL THEN
  CREATE FUNCTION ${SCHEMA}.${definition};
  GRANT EXECUTE ON FUNCTION ${SCHEMA}.${nameOf(definition)} TO PUBLIC;
  END IF;`

/** Statements in PL/pgSQL. Where all is in place they change nothing, and need no right to. */
export const CREATE_OUTBOX = `
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '${SCHEMA}') THEN CREATE SCHEMA ${SCHEMA}; END IF;
  IF num_nulls(to_regclass('${SCHEMA}.changes'), to_regclass('${SCHEMA}.state'), to_regclass('${SCHEMA}.epoch')) > 0 THEN${TABLES}
  END IF;${[LOCATE, INSPECT, KEYS_SINCE, READ, OPEN, PRUNE].map(createFunction).join("")}`

/** Statements in PL/pgSQL. They leave a schema that holds something else as well. */
export const DROP_OUTBOX = `
    DROP FUNCTION IF EXISTS ${[LOCATE, INSPECT, KEYS_SINCE, READ, OPEN, PRUNE].map((f) => `${SCHEMA}.${nameOf(f)}`).join(", ")};
    DROP TABLE IF EXISTS ${SCHEMA}.changes, ${SCHEMA}.state, ${SCHEMA}.epoch;
    BEGIN DROP SCHEMA ${SCHEMA}; EXCEPTION WHEN dependent_objects_still_exist OR insufficient_privilege THEN NULL; END;`
