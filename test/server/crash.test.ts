/** @module-tag soak */
import fc from "fast-check";
import { expect, test } from "vitest";
import { entriesOf, scan } from "../../src/ledger/ledger.js";
import { openSqliteLedger } from "../../src/ledger/sqlite/open.js";
import { verify } from "../../src/ledger/verify.js";
import { downstream, plainConfig } from "../rig/downstream.js";
import { folder, part } from "../rig/folder.js";
import { bin, serve } from "../rig/process.js";

const chain = (name) =>
  Array.from({ length: 6 }, (_, index) =>
    part(`${name}-${index}`, index % 3 === 2 ? "say" : "step", {}, ...(index > 1 ? [`${name}-${index - 2}`] : [])),
  );

test("killed 50 times at random points: no effect twice, and none missing from the ledger", {
  timeout: 300_000,
}, async () => {
  const files = folder();
  const effects = [];
  let onEffect = () => undefined;
  const config = plainConfig(files, await downstream(({ body }) => onEffect(effects.push(body))));
  const submissions = [];
  // The kill comes after this many effects and then this many milliseconds, or at once inside the adapter's call.
  const points = fc.sample(fc.tuple(fc.nat(12), fc.nat(6)), { seed: 50, numRuns: 50, unbiased: true });

  for (const [round, [count, delayMs]] of points.entries()) {
    const server = await serve(files.path, config);
    // As clients do, it sends again what it never had an answer to.
    const again = submissions.slice(-2);
    const fresh = ["a", "b"].map((name) => ({
      components: chain(`${round}${name}`),
      basis: `basis of round ${round}`,
    }));
    submissions.push(...fresh);
    const target = effects.length + count;
    onEffect = (total) => total === target && (delayMs === 0 ? server.kill() : void setTimeout(server.kill, delayMs));
    const answers = [...again, ...fresh].map((submission) => server.call("halo_submit", submission));
    if (count === 0) setTimeout(server.kill, delayMs * 3);
    await Promise.allSettled(answers);
    await server.kill();
  }

  onEffect = () => undefined;
  const server = await serve(files.path, config);
  const bundles = [];
  for (const submission of submissions) bundles.push(await server.call("halo_submit", submission));
  await server.kill();

  const ids = effects.map(({ id }) => id);
  expect(new Set(ids).size).toBe(ids.length);
  const sequences = effects.flatMap(({ sequence }) => sequence ?? []);
  expect(new Set(sequences).size).toBe(sequences.length);
  const components = bundles.flatMap((bundle) => bundle.components);
  for (const { id, phase, reasons } of components) {
    if (phase === "failed") expect(reasons[0].code).toBe("outcome_unknown");
    else expect(ids.includes(id), `${id} is ${phase}`).toBe(phase === "observed_success" || phase === "emitted");
  }
  // The kills have to have landed in the middle of things for any of this to mean much.
  expect(new Set(components.map(({ phase }) => phase))).toEqual(
    new Set(["observed_success", "emitted", "failed", "invalidated"]),
  );

  const ledger = openSqliteLedger(files.at("data"));
  expect(await verify(scan(ledger))).toMatchObject({ intact: true });
  for (const { bundle, id, binding } of effects) {
    const spent = { kind: "spent", slot: Number(id.split("-")[1]), ...(binding && { binding }) };
    expect(await entriesOf(ledger, bundle)).toContainEqual(expect.objectContaining(spent));
  }
  await ledger.close();
});

test.skipIf(process.platform === "win32")(
  "when the ledger's file cannot grow, nothing is sent and the caller is told",
  async () => {
    const files = folder();
    const effects = [];
    const config = plainConfig(files, await downstream(({ body }) => effects.push(body)));
    const server = await serve(files.path, config, {
      command: ["sh", "-c", 'ulimit -f 800; exec "$0" "$@"', process.execPath, bin],
    });
    const send = (id) => server.call("halo_submit", { components: [part(id, "step", { filler: "x".repeat(5000) })] });
    await expect(async () => {
      for (let index = 0; index < 500; index++) await send(`s${index}`);
    }).rejects.toThrow(/^ledger_unavailable/);
    const before = effects.length;
    await expect(send("late")).rejects.toThrow(/^ledger_unavailable/);
    await server.kill();
    expect([before > 0, effects.length]).toEqual([true, before]);
    const ledger = openSqliteLedger(files.at("data"));
    for (const { bundle } of effects)
      expect(await entriesOf(ledger, bundle)).toContainEqual(expect.objectContaining({ kind: "spent" }));
    await ledger.close();
  },
);
