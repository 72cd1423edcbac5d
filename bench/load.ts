// The whole gate, with its ledger on disk.
import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { Entry } from "#halo/core/entries.js";
import type { Adapter, Observation, Source } from "#halo/index.js";
import { openSqliteLedger } from "#halo/ledger/sqlite/open.js";
import type { Connection, Row } from "./measure.js";
import { connect, halo, ms, perSecond, quantile, race, ratio, scratch } from "./measure.js";
import { actions, definition, openGate } from "./running.js";

const servers = fileURLToPath(new URL("servers.js", import.meta.url));

export async function action(): Promise<Row[]> {
  const [gated, bare] = [await connect(servers, "gated", scratch()), await connect(servers, "bare", scratch())];
  const least = await connect(servers, "floor", scratch());
  const { basis } = await gated.call<Observation>("halo_observe");
  const ours = async (n: number): Promise<void> =>
    assert.equal((await gated.call("act", { n, basis })).components[0]?.phase, "observed_success");
  const [ourTimes, single, floor] = await race(
    [ours, (n) => bare.call("act", { n, basis }), (n) => least.call("act", { n, basis })],
    3000,
    3000,
  );
  await Promise.all([gated, bare, least].map(({ client }) => client.close()));
  const { figures, result } = ratio("", [floor, single], 0);
  return [
    ratio("One action over stdio against a bare tool with one synced write", [ourTimes, single], 1.5),
    { what: "Its floor: the gate, with two bare synced writes for a ledger", figures, result, met: true },
  ];
}

export async function agents(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const count of [1, 10, 100]) {
    const gate = await openGate(scratch());
    const rate = await perSecond(count, async (worker) => {
      const agent = gate.as(`agent ${worker}`);
      const { basis } = await agent.observe();
      return async (n) =>
        assert.equal((await agent.submit(actions(1, n), { basis })).components[0]?.phase, "observed_success");
    });
    await gate.close();
    rows.push({
      what: `Actions a second, ${count} ${count === 1 ? "agent" : "agents"}, in process`,
      figures: "one action to a bundle",
      result: String(Math.round(rate)),
      met: true,
    });
  }
  return rows;
}

export async function stop(): Promise<Row[]> {
  const [plan, events, times] = [{ epoch: 1, most: 1e9 }, new EventEmitter(), [] as number[]];
  const source: Source = {
    read: async () => ({ value: { ...plan } }),
    subscribe: (changed) => events.on("changed", changed),
  };
  const adapter: Adapter = {
    async send(_, { signal }) {
      events.emit("sent");
      await once(signal, "abort");
      return { status: "done" };
    },
    stop: async () => String(events.emit("stopped", performance.now())),
  };
  const gate = await openGate(scratch(), { source, adapter });
  const { basis } = await gate.observe();
  for (let n = 0; n < 2000; n++) {
    plan.most = 1e9;
    await Promise.all([once(events, "sent"), gate.submit(actions(1, n), { basis, waitMs: 0 })]);
    plan.most = -1;
    const [stopped, start] = [once(events, "stopped"), performance.now()];
    events.emit("changed");
    times.push((await stopped)[0] - start);
  }
  await gate.close();
  return [
    {
      what: "From a source's change to the stop command, p99",
      figures: `median ${ms(quantile(times, 0.5))}`,
      result: ms(quantile(times, 0.99)),
      met: true,
    },
  ];
}

export async function million(): Promise<Row[]> {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const gate = await openGate(scratch());
  const held: NodeJS.MemoryUsage[] = [];
  for (let done = 0; done < 1_000_000; ) {
    assert.ok((await gate.submit(actions(500, done), { basis: (await gate.observe()).basis })).settled);
    done += 500;
    if (done % 900_000 !== 100_000) continue;
    collect();
    held.push(process.memoryUsage());
  }
  await gate.close();
  return (["rss", "heapUsed"] as const).map((kind) => {
    const [early = 0, late = 0] = held.map((usage) => usage[kind] / 1e6);
    const what = `${kind === "rss" ? "Resident memory" : "Heap"} after a million components against 100,000`;
    return {
      what,
      figures: `${late.toFixed(0)} MB against ${early.toFixed(0)} MB`,
      ratio: late / early,
      most: 1.2,
      result: `${(late / early).toFixed(2)}×`,
      goal: "at most 1.2×",
      met: late / early <= 1.2,
    };
  });
}

function served(more?: object): { folder: string; args: string[] } {
  const parts = {
    catalog: "catalog.json",
    sources: { plan: { use: "file", path: "plan.json" } },
    adapters: { effects: { use: "file", path: "out.jsonl" } },
  };
  const folder = scratch({
    "catalog.json": definition,
    "plan.json": {},
    "halo.json": { data_dir: "data", ...(more ?? parts) },
  });
  return { folder, args: [halo, "serve", "--config", join(folder, "halo.json")] };
}

export async function start(): Promise<Row[]> {
  const [empty, full, drone] = [served(), served(), served({ catalog: "uav-px4", simulator: {} })];
  const ledger = openSqliteLedger(join(full.folder, "data"));
  for (let batch = 0; batch < 100; batch++) {
    const bundles = Array.from(
      { length: 2000 },
      (_, index) => [`b_${batch}x${index}`, batch * 2000 + index + 1] as const,
    );
    await ledger.append(
      bundles.flatMap(([bundle, sequence]) => [
        { kind: "received", bundle, agent: "agent", retryKey: bundle, admittedAt: 0 },
        { kind: "judged", bundle, components: [], sequence },
        { kind: "spent", bundle, slot: 0, sequence },
        { kind: "phase", bundle, slot: 0, phase: "observed_success" },
        { kind: "closed", bundle },
      ]) as Entry[],
    );
  }
  await ledger.close();
  let last: Connection;
  const listing = (args: string[]) => async (): Promise<void> => {
    last = await connect(...args);
    assert.ok((await last.client.listTools()).tools.length > 0);
  };
  const close = (): Promise<void> => last.client.close();
  const jobs = [empty.args, full.args, drone.args, [servers, "bare", scratch()]].flatMap((args) => [
    listing(args),
    close,
  ]);
  const [ours, , long, , flying, , bare] = await race(jobs, 12, 1);
  return [
    ratio("Start with a million entries in the ledger against none", [long, ours], 1.5),
    ratio("Start to the tool list against a bare server", [ours, bare], 2),
    ratio("The same for uav-px4 with its simulator and gRPC", [flying, bare], 2),
  ];
}
