/**
 * The triggers of watched tables, and the statements that install and remove them. Each is one `DO` block, so it does
 * all of its work or none. Every watch has triggers of its own, so apps that watch other columns do not disturb it.
 */
import * as Effect from "effect/Effect"
import { SqlClient, type SqlError } from "../../runtime/sql.js"
import { databaseOf, isPostgres, messageOf, quoteText } from "../../runtime/sqlCommon.js"
import { sqlError } from "../../runtime/sqlError.js"
import type { Declaration, WatchedTable } from "./declaration.js"
import { AS_OWNER, CREATE_OUTBOX, DROP_OUTBOX, FAMILY, SCHEMA, TRIGGERS, watchOf } from "./outbox.js"
import { EVERY_ROW, keyOfColumn } from "./tags.js"

/** A statement that changes this many rows is noted as a change to every row. */
const MANY_ROWS = 1000

const TAKE_TURNS = `PERFORM pg_advisory_xact_lock(hashtext('${SCHEMA}.install'));`

/** Quotes code with a delimiter that no name in it contains. */
const quoteCode = (code: string, word: string): string =>
  code.includes(`$${word}$`) ? quoteCode(code, `${word}_`) : `$${word}$${code}$${word}$`

/** The body of a trigger function, whose argument is the id of its watch. */
const triggerBody = ({ columns }: WatchedTable): string => {
  const keysOf = (row: string): Array<string> =>
    columns.size === 0 ? [`'${EVERY_ROW}'`] : Array.from(columns, ([column, kind]) => keyOfColumn(column, kind, row))
  const collect = (rows: string, versions: number): string => {
    const limit = columns.size === 0 ? 1 : MANY_ROWS * versions * columns.size
    return `keys := ARRAY(SELECT unnest(ARRAY[${keysOf("r").join(", ")}]) FROM ${rows} r LIMIT ${limit});
          IF cardinality(keys) = ${limit} THEN keys := NULL; END IF;`
  }
  return `
    DECLARE keys text[];
    BEGIN
      -- A renamed column must not fail the write. This block only reads, so it takes no subtransaction id.
      BEGIN
        IF TG_LEVEL = 'ROW' THEN
          keys := ARRAY[${[...keysOf("OLD"), ...keysOf("NEW")].join(", ")}];
        ELSIF TG_OP = 'UPDATE' THEN
          ${collect("(SELECT * FROM old_rows UNION ALL SELECT * FROM new_rows)", 2)}
        ELSIF TG_OP = 'INSERT' THEN
          ${collect("new_rows", 1)}
        ELSIF TG_OP = 'DELETE' THEN
          ${collect("old_rows", 1)}
        END IF;
      EXCEPTION WHEN OTHERS THEN keys := NULL;
      END;
      IF keys = '{}' OR to_regclass('${SCHEMA}.changes') IS NULL THEN RETURN NULL; END IF;
      INSERT INTO ${SCHEMA}.changes (watch, keys) VALUES (TG_ARGV[0], coalesce(keys, '{${EVERY_ROW}}'));
      RETURN NULL;
    END `
}

const located = (table: WatchedTable): string => `${SCHEMA}.locate(${quoteText(JSON.stringify(watchOf(table)))})`

/** A trigger that is in order is left alone: making it again would lock its table, and reset every cache of it. */
export const installSql = (declaration: Declaration): string => {
  const watches = [...declaration.values()].map((table) => `(${located(table)}, ${quoteCode(triggerBody(table), "t")})`)
  const block = `
DECLARE watch jsonb; body text; id text; root oid; flaw text; todo record;
BEGIN
  IF current_setting('server_version_num')::integer < 140000 THEN
    RAISE 'watched tables need PostgreSQL 14 or later, and this is %', current_setting('server_version');
  END IF;
  ${TAKE_TURNS}${CREATE_OUTBOX}

  FOR watch, body IN VALUES ${watches.join(",\n  ")}
  LOOP
    id := watch ->> 'id';
    SELECT i.root, coalesce(i.unfit, i.lost_column) INTO root, flaw FROM ${SCHEMA}.inspect(watch) i;
    IF flaw IS NOT NULL THEN RAISE '%', flaw; END IF;
    IF to_regproc('${SCHEMA}.' || id) IS NULL THEN
      EXECUTE format('CREATE FUNCTION ${SCHEMA}.%I() RETURNS trigger LANGUAGE plpgsql ${AS_OWNER} AS %L', id, body);
    END IF;
    FOR todo IN ${FAMILY}
      SELECT member::regclass, concat(id, '_', event) AS name, event, mode
      FROM family JOIN pg_class c ON c.oid = member CROSS JOIN ${TRIGGERS}
      WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = concat(id, '_', event) AND tgenabled::text IN (mode, 'A'))
    LOOP
      EXECUTE format('CREATE OR REPLACE TRIGGER %I AFTER %s ON %s %s EXECUTE FUNCTION ${SCHEMA}.%I(%L)', todo.name,
        replace(todo.event, 'replica', 'insert OR update OR delete'), todo.member, CASE todo.event
          WHEN 'insert' THEN 'REFERENCING NEW TABLE new_rows'
          WHEN 'update' THEN 'REFERENCING OLD TABLE old_rows NEW TABLE new_rows'
          WHEN 'delete' THEN 'REFERENCING OLD TABLE old_rows'
          WHEN 'replica' THEN 'FOR EACH ROW WHEN (current_setting(''session_replication_role'') = ''replica'')' END, id, id);
      EXECUTE format('ALTER TABLE %s ENABLE %s TRIGGER %I', todo.member,
        CASE todo.mode WHEN 'A' THEN 'ALWAYS' WHEN 'R' THEN 'REPLICA' END, todo.name);
    END LOOP;
  END LOOP;
END `
  return `DO ${quoteCode(block, "install")};\n`
}

/** Also removes the functions of tables that were dropped, and the outbox once no watch is left. */
export const uninstallSql = (declaration: Declaration): string => {
  const ids = [...declaration.values()].map((table) => `${located(table)} ->> 'id'`)
  const triggerFunctions = `FROM pg_proc p WHERE pronamespace = '${SCHEMA}'::regnamespace AND prorettype = 'trigger'::regtype`
  const block = `
DECLARE unwanted regprocedure;
BEGIN
  ${TAKE_TURNS}
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '${SCHEMA}') OR to_regproc('${SCHEMA}.locate') IS NULL THEN RETURN; END IF;
  FOR unwanted IN SELECT p.oid ${triggerFunctions} AND (proname IN (${ids.join(", ")})
    OR pg_has_role(proowner, 'USAGE') AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid))
  LOOP
    EXECUTE format('DROP FUNCTION %s CASCADE', unwanted);
  END LOOP;
  IF NOT EXISTS (SELECT ${triggerFunctions}) AND pg_has_role((SELECT proowner FROM pg_proc WHERE oid = to_regproc('${SCHEMA}.locate')), 'USAGE') THEN${DROP_OUTBOX}
  END IF;
END `
  return `DO ${quoteCode(block, "uninstall")};\n`
}

/** Why tables cannot be watched through this client, if it is of another database. */
export const wrongDatabase = (client: SqlClient): string | undefined =>
  isPostgres(client) ? undefined : `watched tables need PostgreSQL, and the SqlClient is for ${databaseOf(client)}`

/** It joins the caller's transaction, as a migration's statement should. */
export const runStatement = (owner: string, statement: string): Effect.Effect<void, SqlError, SqlClient> =>
  Effect.flatMap(SqlClient, (client) => {
    const refusal = wrongDatabase(client)
    if (refusal !== undefined) return Effect.fail(sqlError(`${owner}: ${refusal}`, undefined))
    return client.unsafe(statement).unprepared.pipe(
      Effect.mapError((error) => sqlError(`${owner}: ${messageOf(error)}`, error)),
      Effect.asVoid
    )
  })
