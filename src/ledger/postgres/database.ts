// The connections to PostgreSQL, and HALO's tables there.
import pg from "pg";
import { expectFormat, ledgerFormat } from "../ledger.js";

// Only `entries` is the record, and `bundles` is an index of it. `gates` has each gate's lease.
const schema = `
  SELECT pg_advisory_xact_lock(1212238927);
  CREATE SCHEMA IF NOT EXISTS halo;
  CREATE TABLE IF NOT EXISTS halo.gates (
    name text PRIMARY KEY, fencing bigint NOT NULL DEFAULT 0, holder text, address text,
    expires_at timestamptz NOT NULL DEFAULT clock_timestamp(), last_sequence bigint NOT NULL DEFAULT 0);
  CREATE INDEX IF NOT EXISTS gates_by_holder ON halo.gates (holder);
  CREATE TABLE IF NOT EXISTS halo.candidates (gate text, replica text, until timestamptz NOT NULL, PRIMARY KEY (gate, replica));
  CREATE TABLE IF NOT EXISTS halo.entries (
    gate text, position bigint, at bigint NOT NULL, bundle text NOT NULL, body text NOT NULL, hash text NOT NULL, PRIMARY KEY (gate, position));
  CREATE INDEX IF NOT EXISTS entries_by_bundle ON halo.entries (gate, bundle, position);
  CREATE TABLE IF NOT EXISTS halo.bundles (
    gate text, id text, position bigint NOT NULL, agent text NOT NULL, retry_key text NOT NULL, closed boolean NOT NULL, PRIMARY KEY (gate, id));
  CREATE INDEX IF NOT EXISTS bundles_by_agent ON halo.bundles (gate, agent, position);
  CREATE INDEX IF NOT EXISTS bundles_by_retry_key ON halo.bundles (gate, retry_key, position);
  CREATE INDEX IF NOT EXISTS bundles_unclosed ON halo.bundles (gate, position) WHERE NOT closed;
  CREATE TABLE IF NOT EXISTS halo.format (version integer PRIMARY KEY);
  INSERT INTO halo.format VALUES (${ledgerFormat}) ON CONFLICT DO NOTHING;`;

// Without the first, the append is planned anew each time, and that takes as long as its commit. The second holds each
// search to the index that has its order: a planner that takes a gate for small would read all its rows, and sort them.
const planning = "SET plan_cache_mode = force_generic_plan; SET enable_sort = off";

const bigint = 20;

export class Database {
  readonly pool: pg.Pool;
  /** Its own connections, so that a busy gate cannot keep its own lease waiting. */
  readonly leases: pg.Pool;

  /** A query that takes longer than `timeoutMs` is given up with its connection, which may have been cut without a word. */
  constructor(url: string, timeoutMs: number) {
    const types = {
      getTypeParser: (oid: number) => (oid === bigint ? Number : pg.types.getTypeParser(oid)),
    } as pg.CustomTypesConfig;
    const open = (max: number): pg.Pool =>
      // An idle connection that breaks is simply replaced.
      new pg.Pool({
        connectionString: url,
        application_name: "halo",
        max,
        types,
        query_timeout: timeoutMs,
        connectionTimeoutMillis: timeoutMs,
        keepAlive: true,
        onConnect: (client) => client.query(planning),
      }).on("error", () => undefined);
    [this.pool, this.leases] = [open(8), open(2)];
  }

  /** Makes the tables if they are missing and `mayCreate`. A format that this release does not know is left untouched. */
  async prepare(mayCreate: boolean): Promise<void> {
    const { rows } = await this.pool.query(
      "SELECT to_regclass('halo.format') IS NOT NULL AS exists, current_setting('synchronous_commit') AS commits",
    );
    if (!rows[0].exists && !mayCreate) throw new Error("no gate has run there yet");
    if (mayCreate && rows[0].commits === "off")
      throw new Error("synchronous_commit is off, so a spent token could be forgotten. Turn it on for this role");
    if (!rows[0].exists) await this.pool.query({ text: schema, query_timeout: 60_000 } as pg.QueryConfig);
    expectFormat((await this.pool.query("SELECT max(version) FROM halo.format")).rows[0].max);
  }

  async close(): Promise<void> {
    await Promise.all([this.pool.end(), this.leases.end()]);
  }
}
