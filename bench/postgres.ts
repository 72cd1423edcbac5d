// Needs HALO_TEST_POSTGRES, as the tests do.
import assert from "node:assert/strict";
import pg from "pg";
import type { Ledger } from "#halo/ledger/ledger.js";
import { silentLog } from "#halo/runtime/system.js";
import { inFolder, takeLedger } from "#halo/server/ledgers.js";
import { openGate } from "#halo/server/open-gate.js";
import { postgresPrograms, startPostgres } from "../test/rig/postgres.js";
import type { Row } from "./measure.js";
import { perSecond, scratch } from "./measure.js";
import { actions, configIn, leastLedger } from "./running.js";

async function actionsOn(ledger: Ledger, agents: number): Promise<number> {
  const gate = await openGate(configIn(scratch()), ledger, silentLog);
  return perSecond(agents, async (worker) => {
    const { basis } = await gate.observe(`agent ${worker}`);
    return async (n) =>
      assert.equal(
        (await gate.submit(`agent ${worker}`, { components: actions(1, n), basis })).components[0]?.phase,
        "observed_success",
      );
  }).finally(() => gate.close());
}

/** Gives work a function that commits one row, on as many connections as a gate has. */
async function withPlainTable(
  url: string,
  work: (commit: (body: string) => Promise<unknown>) => Promise<number>,
): Promise<number> {
  const pool = new pg.Pool({ connectionString: url, max: 8 });
  await pool.query("DROP TABLE IF EXISTS plain; CREATE TABLE plain (n bigint PRIMARY KEY, body text)");
  let rows = 0;
  return work((body) =>
    pool.query({ name: "plain", text: "INSERT INTO plain VALUES ($1, $2)", values: [rows++, body] }),
  ).finally(() => pool.end());
}

export async function postgres(): Promise<Row[]> {
  if (!postgresPrograms)
    return [{ what: "PostgreSQL", figures: "", result: "skipped, since HALO_TEST_POSTGRES is not set", met: true }];
  const [server, rows] = [await startPostgres(), [] as Row[]];
  try {
    for (const agents of [1, 10, 100]) {
      const url = await server.newDatabase();
      const ledger = { use: "postgres", url, gate: "bench", lease: 10_000 } as const;
      const ours = await actionsOn(await takeLedger({ dataDir: scratch(), ledger }), agents);
      const sqlite = await actionsOn(await takeLedger(inFolder(scratch())), agents);
      const plain = await withPlainTable(url, (commit) => perSecond(agents, () => () => commit("A few words.")));
      const floor = await withPlainTable(url, (commit) => actionsOn(leastLedger(commit), agents));
      const figures = `${Math.round(ours)}; on SQLite ${Math.round(sqlite)}; plain commits ${Math.round(plain)}`;
      rows.push({
        what: `Actions a second on PostgreSQL, ${agents} at once, against one-row commits`,
        figures,
        result: `${(ours / plain).toFixed(2)}×`,
        goal: "at least 0.5×",
        met: ours / plain >= 0.5,
      });
      rows.push({
        what: "Its floor: the gate, with a one-row commit for each of its own",
        figures: String(Math.round(floor)),
        result: `${(floor / plain).toFixed(2)}×`,
        met: true,
      });
    }
  } finally {
    await server.close();
  }
  return rows;
}
