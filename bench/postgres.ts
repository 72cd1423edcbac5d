// Needs HALO_TEST_POSTGRES, as the tests do.
import assert from "node:assert/strict";
import pg from "pg";
import { defineCatalog } from "#halo/index.js";
import { Gate } from "#halo/runtime/gate.js";
import { randomId, silentLog, systemClock } from "#halo/runtime/system.js";
import { inFolder, type Place, takeLedger } from "#halo/server/ledgers.js";
import { postgresPrograms, startPostgres } from "../test/rig/postgres.js";
import type { Row } from "./measure.js";
import { perSecond, scratch } from "./measure.js";
import { actions, definition } from "./running.js";

async function actionsOn(place: Place, agents: number): Promise<number> {
  const parts = {
    sources: new Map([["plan", { read: async () => ({ value: { epoch: 1, most: 1e9 } }) }]]),
    adapters: new Map([["effects", { send: async () => ({ status: "done" as const }) }]]),
    outputs: new Map(),
  };
  const gate = await Gate.open({
    catalog: defineCatalog(definition).compile(),
    clock: systemClock,
    newId: randomId,
    log: silentLog,
    ledger: await takeLedger(place),
    ...parts,
  });
  return perSecond(agents, async (worker) => {
    const { basis } = await gate.observe(`agent ${worker}`);
    return async (n) =>
      assert.equal(
        (await gate.submit(`agent ${worker}`, { components: actions(1, n), basis })).components[0]?.phase,
        "observed_success",
      );
  }).finally(() => gate.close());
}

/** With as many connections as a gate has. */
async function commitsOn(url: string, writers: number): Promise<number> {
  const pool = new pg.Pool({ connectionString: url, max: 8 });
  await pool.query("CREATE TABLE plain (n bigint PRIMARY KEY, body text)");
  return perSecond(
    writers,
    () => (n) => pool.query({ name: "plain", text: "INSERT INTO plain VALUES ($1, $2)", values: [n, "A few words."] }),
  ).finally(() => pool.end());
}

export async function postgres(): Promise<Row[]> {
  if (!postgresPrograms)
    return [{ what: "PostgreSQL", figures: "", result: "skipped, since HALO_TEST_POSTGRES is not set", met: true }];
  const [server, rows] = [await startPostgres(), [] as Row[]];
  try {
    for (const agents of [1, 10, 100]) {
      const url = await server.newDatabase();
      const ours = await actionsOn(
        { dataDir: scratch(), ledger: { use: "postgres", url, gate: "bench", lease: 10_000 } },
        agents,
      );
      const [sqlite, plain] = [await actionsOn(inFolder(scratch()), agents), await commitsOn(url, agents)];
      const figures = `${Math.round(ours)}; on SQLite ${Math.round(sqlite)}; plain commits ${Math.round(plain)}`;
      rows.push({
        what: `Actions a second on PostgreSQL, ${agents} at once, against one-row commits`,
        figures,
        result: `${(ours / plain).toFixed(2)}×`,
        goal: "at least 0.5×",
        met: ours / plain >= 0.5,
      });
    }
  } finally {
    await server.close();
  }
  return rows;
}
