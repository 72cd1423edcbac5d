// The whole gate, with its ledger on disk.
import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { openSqliteLedger } from "../dist/ledger/sqlite.js";
import { connect, halo, ms, perSecond, quantile, race, ratio, scratch } from "./measure.mjs";
import { actions, definition, openGate } from "./running.mjs";

const servers = fileURLToPath(new URL("servers.mjs", import.meta.url));

export async function action() {
  const [gated, bare] = [await connect(servers, "gated", scratch()), await connect(servers, "bare", scratch())];
  const { basis } = await gated.call("halo_observe");
  const ours = async (n) =>
    assert.equal((await gated.call("act", { n, basis })).components[0].phase, "observed_success");
  const times = await race([ours, (n) => bare.call("act", { n, basis })], 3000, 3000);
  await Promise.all([gated.client.close(), bare.client.close()]);
  return [ratio("One action over stdio against a bare tool with one synced write", times, 1.5)];
}

export async function agents() {
  const rows = [];
  for (const count of [1, 10, 100]) {
    const gate = await openGate(scratch());
    const rate = await perSecond(count, async (worker) => {
      const agent = gate.as(`agent ${worker}`);
      const { basis } = await agent.observe();
      return async (n) =>
        assert.equal((await agent.submit(actions(1, n), { basis })).components[0].phase, "observed_success");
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

export async function stop() {
  const [plan, on, times] = [{ epoch: 1, most: 1e9 }, {}, []];
  const source = { read: async () => ({ value: { ...plan } }), subscribe: (changed) => Object.assign(on, { changed }) };
  const send = (_, { signal }) =>
    new Promise((resolve) => on.sent(signal.addEventListener("abort", () => resolve({ status: "done" }))));
  const gate = await openGate(scratch(), {
    source,
    adapter: { send, stop: async () => String(on.stopped(performance.now())) },
  });
  const { basis } = await gate.observe();
  for (let n = 0; n < 2000; n++) {
    plan.most = 1e9;
    await Promise.all([
      new Promise((sent) => Object.assign(on, { sent })),
      gate.submit(actions(1, n), { basis, waitMs: 0 }),
    ]);
    plan.most = -1;
    const start = performance.now();
    times.push((await new Promise((stopped) => Object.assign(on, { stopped }).changed())) - start);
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

export async function million() {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const gate = await openGate(scratch());
  const held = [];
  for (let done = 0; done < 1_000_000; ) {
    assert.ok((await gate.submit(actions(500, done), { basis: (await gate.observe()).basis })).settled);
    done += 500;
    if (done % 900_000 !== 100_000) continue;
    collect();
    held.push(process.memoryUsage());
  }
  await gate.close();
  return ["rss", "heapUsed"].map((kind) => {
    const [early, late] = held.map((usage) => usage[kind] / 1e6);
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

function served(more) {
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

export async function start() {
  const [empty, full, drone] = [served(), served(), served({ catalog: "uav-px4", simulator: {} })];
  const ledger = openSqliteLedger(join(full.folder, "data"));
  for (let batch = 0; batch < 100; batch++) {
    const bundles = Array.from({ length: 2000 }, (_, index) => [`b_${batch}x${index}`, batch * 2000 + index + 1]);
    await ledger.append(
      bundles.flatMap(([bundle, sequence]) => [
        { kind: "received", bundle, agent: "agent", retryKey: bundle, admittedAt: 0 },
        { kind: "judged", bundle, components: [], sequence },
        { kind: "spent", bundle, slot: 0, sequence },
        { kind: "phase", bundle, slot: 0, phase: "observed_success" },
        { kind: "closed", bundle },
      ]),
    );
  }
  await ledger.close();
  let last;
  const listing = (args) => async () => {
    last = await connect(...args);
    assert.ok((await last.client.listTools()).tools.length > 0);
  };
  const close = () => last.client.close();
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
