/** @module-tag soak */
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { randomFrom } from "../../../eval/random.js";
import { entryOf, scan } from "../../../src/ledger/ledger.js";
import { verify } from "../../../src/ledger/verify.js";
import { readLedger } from "../../../src/server/ledgers.js";
import { bench } from "../../rig/bench.js";
import { part, phases, until } from "../../rig/folder.js";
import { lineTo } from "../../rig/line.js";
import { agentAt, callOnce, holders, listening, office, tokenOf } from "../../rig/network.js";
import { postgresPrograms, startPostgres } from "../../rig/postgres.js";
import { bin, run } from "../../rig/process.js";

let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
beforeAll(async () => {
  postgres = postgresPrograms ? await startPostgres() : undefined;
});
afterAll(() => postgres?.close());

const token = tokenOf("ada");

/** Each replica has its own line to the database. */
async function team({ lease = "5s", gates = ["default"], ...more } = {}) {
  const url = await postgres.newDatabase();
  const rig = await office({
    http: { agents: holders("ada"), operators: holders("olga") },
    limits: { calls_per_second: 1e6, burst: 1e6 },
    ...more,
  });
  const { data_dir: _, ...shared } = JSON.parse(readFileSync(rig.config, "utf8"));
  const configs = gates.map((gate) =>
    rig.files.write(`${gate}.json`, { ...shared, ledger: { use: "postgres", url: "$" + "{DATABASE}", gate, lease } }),
  );
  async function replica() {
    const line = await lineTo(postgres.port);
    const env = { DATABASE: url.replace(postgres.port, line.port), XDG_STATE_HOME: rig.files.at(`state-${line.port}`) };
    return Object.assign(await listening(rig.files.path, [...configs, "--http", "127.0.0.1:0"], env), { line });
  }
  const holdersNow = async () =>
    (await postgres.query(url, "SELECT address FROM halo.gates WHERE expires_at > now() ORDER BY name")).map(
      ({ address }) => address,
    );
  const reader = () => readLedger({ dataDir: "", ledger: { use: "postgres", url, gate: gates[0] } });
  return { ...rig, replica, holdersNow, reader };
}

const health = async ({ url }) => (await fetch(`${url}/healthz`)).json();
const submit = (url, id, more = {}, signal?) =>
  callOnce(url, token, "halo_submit", { basis: id, components: [part(id, "step")], ...more }, signal);

test("a gate whose lease has run out between the spend and the call sends nothing", async () => {
  const { gate, ledger, disk, sent, calls } = await bench('{catalog: c, version: "1", types: {t: {adapter: effects}}}');
  ledger.lease = { fencing: 7, isHeld: () => true };
  await gate.submit("agent", { components: [part("a", "t")] });
  disk.onAppend = () => Object.assign(ledger.lease, { isHeld: () => false });
  expect(phases(await gate.submit("agent", { components: [part("b", "t")] }))).toEqual({
    b: "invalidated ledger_unavailable",
  });
  expect([sent(), calls[0].fencing]).toEqual([["a"], 7]);
});

describe.skipIf(!postgresPrograms)("replicas", () => {
  test("any of them takes a request, and a takeover is a restart with a higher fencing number", async () => {
    const { replica, effects, sent, files } = await team({ lease: "2s" });
    const first = await replica();
    await until(async () => (await health(first)).gates.default === "active");
    const second = await replica();
    const ada = await agentAt(second.url, token);
    expect([phases(await ada.submit([part("a", "step")])), await health(second)]).toEqual([
      { a: "observed_success" },
      { status: "ok", gates: { default: "standby" } },
    ]);
    await expect(callOnce(second.url, "wrong", "halo_observe", {})).rejects.toThrow(/^401/);
    const { bundle } = await ada.submit([part("b", "step", { hang: true }), part("c", "step", {}, "b")], {
      wait_ms: 0,
    });
    await until(() => effects.length === 2);

    await first.kill();
    expect(phases(await callOnce(second.url, token, "halo_status", { bundle }))).toEqual({
      b: "failed outcome_unknown",
      c: "invalidated restarted",
    });
    await submit(second.url, "d");
    expect([sent(), effects[2].fencing > effects[1].fencing, second.stderr.includes("made-up-password")]).toEqual([
      ["a", "b", "d"],
      true,
      false,
    ]);
    expect(
      await run(process.execPath, [bin, "pause", "--url", second.url], files.path, {
        env: { HALO_TOKEN: tokenOf("olga") },
      }),
    ).toMatchObject({ status: 0 });
  });

  test("a basis and what an operator set outlive a takeover, with its true age", async () => {
    const { replica, sent, files } = await team({ lease: "2s", sources: { plan: { use: "operator" } } });
    const first = await replica();
    await until(async () => (await health(first)).gates.default === "active");
    const second = await replica();
    const env = { HALO_TOKEN: tokenOf("olga") };
    const setPlan = (epoch) =>
      run(process.execPath, [bin, "set", "--url", second.url, "plan", JSON.stringify({ epoch })], files.path, { env });
    const look = () => callOnce(second.url, token, "halo_observe", {});
    await setPlan(1);
    const { basis, sources } = await look();
    const lookedAt = Date.now();
    const bound = async (id) => phases(await submit(second.url, id, { basis, components: [part(id, "bound")] }))[id];

    await first.kill();
    await until(async () => (await health(second)).gates.default === "active");
    const leastAge = sources.plan.age_ms + Date.now() - lookedAt;
    const { plan } = (await look()).sources;
    // Both ages are rounded.
    expect([plan.value, plan.age_ms >= leastAge - 5]).toEqual([{ epoch: 1 }, true]);
    expect(await bound("a")).toBe("observed_success");
    await setPlan(2);
    expect([await bound("b"), sent()]).toEqual(["withheld drift", ["a"]]);
  });

  test("one that cannot reach the database dispatches nothing, and says that it is not well", async () => {
    const { replica, sent, letGo } = await team({ lease: "2s" });
    const only = await replica();
    await submit(only.url, "x", {
      components: [part("a", "step", { hang: true }), part("b", "step", {}, "a")],
      wait_ms: 0,
    });
    await until(() => sent().length === 1);
    only.line.state = "silent";
    letGo();
    await expect(submit(only.url, "c")).rejects.toThrow(/ledger_unavailable/);
    await until(async () => (await health(only)).status === "unavailable");
    only.line.state = "whole";
    await until(async () => (await health(only)).status === "ok");
    await submit(only.url, "d");
    expect(sent()).toEqual(["a", "d"]);
  });

  test("named gates spread over them, and each keeps to its own ledger", async () => {
    const gates = ["g1", "g2", "g3", "g4", "g5", "g6"];
    const { replica, holdersNow, effects } = await team({ lease: "2s", gates });
    const replicas = [await replica(), await replica(), await replica()];
    await until(async () => {
      const now = await holdersNow();
      return replicas.every(({ url }) => now.filter((address) => address === url).length === 2);
    });
    const answers = await Promise.all(
      gates.map((gate, index) => submit(`${replicas[index % 3].url}/gates/${gate}`, "the same")),
    );
    expect(effects.map(({ sequence }) => sequence)).toEqual(Array(6).fill(1));
    await expect(
      callOnce(`${replicas[0].url}/gates/g2`, token, "halo_status", { bundle: answers[0].bundle }),
    ).rejects.toThrow(/^not_found/);
    await expect(submit(replicas[0].url, "a")).rejects.toThrow(/^404/);
  });

  test("three under load survive 100 faults", { timeout: 1_500_000 }, async () => {
    const leaseMs = 1500;
    const { replica, holdersNow, effects, reader } = await team({ lease: `${leaseMs}ms` });
    const replicas = await Promise.all([replica(), replica(), replica()]);
    const [random, answered, load] = [randomFrom(8), new Map(), { isOn: true, count: 0 }];
    const reachable = () => replicas.filter(({ isOut }) => !isOut);

    // As a client behind a load balancer does, each sends its bundle again, anywhere, until it has an answer.
    const agents = Array.from({ length: 3 }, async () => {
      while (load.isOn) {
        const id = `n${load.count++}`;
        const components = [part(`${id}a`, "step"), part(`${id}b`, "step", {}, `${id}a`)];
        for (let answer: unknown; !answer; ) {
          answer = await submit(
            random.pick(reachable()).url,
            id,
            { components },
            AbortSignal.timeout(2 * leaseMs),
          ).catch(() => undefined);
          if (answer) answered.set(answer.bundle, phases(answer));
        }
      }
    });
    /** The time until a new action goes through a replica that the fault has spared. */
    async function outage() {
      const start = performance.now();
      await until(() =>
        submit(random.pick(reachable()).url, `n${load.count++}`).then(
          (answer) => Object.values(phases(answer))[0] === "observed_success",
          () => false,
        ),
      );
      return performance.now() - start;
    }
    const without = async (victim, harm, heal) => {
      victim.isOut = true;
      await harm();
      const ms = await outage();
      await heal();
      victim.isOut = false;
      return ms;
    };
    const faults = {
      SIGKILL: (victim) =>
        without(victim, victim.kill, async () => replicas.splice(replicas.indexOf(victim), 1, await replica())),
      "SIGSTOP past the lease": (victim) =>
        without(
          victim,
          () => victim.child.kill("SIGSTOP"),
          () => victim.child.kill("SIGCONT"),
        ),
      "a silent line": (victim) =>
        without(
          victim,
          () => Object.assign(victim.line, { state: "silent" }),
          () => Object.assign(victim.line, { state: "whole" }),
        ),
      "a line that is reset": (victim) => outage(victim.line.reset()),
      "a database restart": () => postgres.crash().then(postgres.start).then(outage),
    };
    const outages = new Map(Object.keys(faults).map((name) => [name, []]));
    for (let round = 0; round < 100; round++) {
      const [name, fault] = Object.entries(faults)[round % 5];
      const before = load.count + 3 + random.below(10);
      const victim = await until(async () => {
        const [address] = await holdersNow();
        return load.count > before && replicas.find(({ url }) => url === address);
      });
      outages.get(name).push(await fault(victim));
    }
    load.isOn = false;
    await Promise.all(agents);

    const ids = effects.map(({ id }) => id);
    expect([new Set(ids).size, new Set(effects.map(({ sequence }) => sequence)).size]).toEqual([
      ids.length,
      ids.length,
    ]);
    const [ledger, spent] = [await reader(), new Set()];
    for await (const row of scan(ledger)) if (entryOf(row).kind === "spent") spent.add(entryOf(row).binding);
    expect([
      effects.filter(({ binding }) => !spent.has(binding)),
      await verify(scan(ledger)).finally(() => ledger.close()),
    ]).toMatchObject([[], { intact: true }]);
    const sent = new Set(ids);
    for (const [bundle, told] of answered) {
      const now = await until(() =>
        callOnce(replicas[0].url, token, "halo_status", { bundle }).catch((error) =>
          error.message.startsWith("not_found") ? Promise.reject(error) : false,
        ),
      );
      expect(phases(now)).toEqual(told);
      for (const [id, phase] of Object.entries(told))
        if (!phase.startsWith("failed")) expect(sent.has(id), `${id} is ${phase}`).toBe(phase === "observed_success");
    }
    // Reported and not asserted, since it depends on the machine.
    const inLeases = [...outages].map(
      ([name, times]) => `${name}: at most ${(Math.max(...times) / leaseMs).toFixed(2)}`,
    );
    console.log(
      `${ids.length} effects, ${answered.size} answered bundles, ${new Set(effects.map(({ fencing }) => fencing)).size} gates. Leases until service was back: ${inLeases.join("; ")}`,
    );
  });
});
