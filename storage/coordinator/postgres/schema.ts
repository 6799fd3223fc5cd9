// The tables of a cluster's coordinator. A released migration never changes: add another.
import { newerFormat } from "../../../page/block.js";
import type { Database } from "./database.js";

const MIGRATIONS = [
  `
  CREATE TABLE webbase_instance AS SELECT gen_random_uuid() AS id;
  CREATE SEQUENCE webbase_versions;
  CREATE TABLE webbase_entries (key text COLLATE "C" PRIMARY KEY, version bigint NOT NULL, value bytea NOT NULL)
    WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000);
  CREATE TABLE webbase_receipts (id uuid PRIMARY KEY, applied boolean NOT NULL, at timestamptz NOT NULL DEFAULT now());
  CREATE INDEX ON webbase_receipts (at);

  -- A whole change is one call, so a client that stalls can never be holding a lock.
  CREATE FUNCTION webbase_apply(
    change uuid, is_repeat boolean, expected text[], versions bigint[], deleted text[], written text[],
    bytes bytea, starts integer[], lengths integer[]
  ) RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    stripe record;
    outcome boolean;
    new_version bigint;
  BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN SET LOCAL synchronous_commit = on; END IF;
    IF current_setting('transaction_isolation') <> 'read committed' THEN
      RAISE 'default_transaction_isolation must be read committed';
    END IF;

    -- An absent key has no row to lock, so keys are locked by their hash, always in the same order.
    FOR stripe IN
      SELECT hashtext(key) & 1023 AS number, bool_or(writes) AS writes
      FROM (SELECT unnest(expected), false UNION ALL SELECT unnest(deleted || written), true) AS keys (key, writes)
      GROUP BY 1 ORDER BY 1
    LOOP
      IF stripe.writes THEN PERFORM pg_advisory_xact_lock(22338, stripe.number);
      ELSE PERFORM pg_advisory_xact_lock_shared(22338, stripe.number);
      END IF;
    END LOOP;

    -- A change that is sent again because its reply was lost gets the same answer, and is not made twice.
    SELECT applied INTO outcome FROM webbase_receipts WHERE id = change;
    IF FOUND THEN RETURN outcome; END IF;

    outcome := NOT EXISTS (
      SELECT FROM unnest(expected, versions) AS wanted (key, version)
      WHERE wanted.version <> coalesce((SELECT version FROM webbase_entries e WHERE e.key = wanted.key COLLATE "C"), 0)
    );
    IF cardinality(deleted) + cardinality(written) = 0 THEN RETURN outcome; END IF;
    -- A refusal is noted too when an earlier copy of the change may still be on its way.
    IF outcome OR is_repeat THEN INSERT INTO webbase_receipts VALUES (change, outcome); END IF;
    IF NOT outcome THEN RETURN false; END IF;

    new_version := nextval('webbase_versions');
    DELETE FROM webbase_entries WHERE key = ANY (deleted);
    INSERT INTO webbase_entries
      SELECT key, new_version, substr(bytes, start, length) FROM unnest(written, starts, lengths) AS put (key, start, length)
      ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
    IF new_version % 256 = 0 THEN
      DELETE FROM webbase_receipts WHERE id IN (
        SELECT id FROM webbase_receipts WHERE at < now() - interval '1 hour' LIMIT 4096 FOR UPDATE SKIP LOCKED
      );
    END IF;
    RETURN true;
  END $$;
  `,
];

/** How many migrations the database has had. */
async function versionOf(database: Database): Promise<number> {
  const [{ present }] = await database.query<{ present: boolean }>(
    "SELECT to_regclass('webbase_migrations') IS NOT NULL AS present",
  );
  if (!present) return 0;
  const [{ version }] = await database.query<{ version: number }>(
    "SELECT coalesce(max(version), 0) AS version FROM webbase_migrations",
  );
  return version;
}

/** One transaction, which does nothing if another process has got there first. */
function migration(version: number, statements: string): string {
  return `DO $migration$ BEGIN
    PERFORM pg_advisory_xact_lock(22338, -1);
    CREATE TABLE IF NOT EXISTS webbase_migrations (version integer PRIMARY KEY, at timestamptz NOT NULL DEFAULT now());
    INSERT INTO webbase_migrations VALUES (${version}) ON CONFLICT DO NOTHING;
    IF FOUND THEN EXECUTE $statements$ ${statements} $statements$; END IF;
  END $migration$`;
}

/** Brings the schema up to date. False, with nothing made, if there is none and `create` is false. */
export async function migrate(
  database: Database,
  create: boolean,
  migrations = MIGRATIONS,
): Promise<boolean> {
  const current = await versionOf(database);
  if (current === 0 && !create) return false;
  if (current > migrations.length) throw newerFormat(database.location, current, migrations.length);
  for (let version = current + 1; version <= migrations.length; version++)
    await database.query(migration(version, migrations[version - 1]));
  return true;
}
