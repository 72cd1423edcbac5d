// The paper's Crazyflie sequence, on the simulator: a forward move goes stale and is withheld, the range report goes
// out, and recovery backtracks and lands. Run it with: node examples/crazyflie.mjs
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

const folder = mkdtempSync(join(tmpdir(), "halo-crazyflie-"));
const save = (name, value) => writeFileSync(join(folder, name), JSON.stringify(value));
const box = { north_m: [-3, 3], east_m: [-3, 3], ceiling_m: 2.5 };
save("room.json", { box });
save("halo.json", {
  catalog: "uav-crazyflie",
  data_dir: "data",
  simulator: { speed: 5 },
  sources: { map: { use: "file", path: "room.json" } },
});

const halo = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
const client = new Client({ name: "scripted-agent", version: "1" });
await client.connect(
  new StdioClientTransport({
    command: process.execPath,
    args: [halo, "serve", "--config", join(folder, "halo.json")],
    stderr: "ignore",
  }),
);
const call = async (name, given = {}) => (await client.callTool({ name, arguments: given })).structuredContent;

function expect({ components }, phases) {
  for (const { id, type, phase, reasons, result } of components) {
    console.log(`  ${id} (${type}): ${phase}`, reasons[0]?.message ?? result ?? "");
  }
  assert.deepEqual(
    components.map(({ phase }) => phase),
    phases,
  );
}

try {
  console.log("The agent takes off and flies a metre forward.");
  const out = await call("halo_submit", {
    basis: (await call("halo_observe")).basis,
    components: [
      { id: "up", type: "takeoff", payload: { altitude_m: 0.5 } },
      { id: "out", type: "move", payload: { forward_m: 1 }, requires: ["up"] },
    ],
  });
  expect(out, ["observed_success", "observed_success"]);

  console.log("It plans another metre and a range report. Meanwhile a chair is put in its way.");
  save("room.json", { box, obstacles: [{ name: "Chair", north_m: [1.6, 2.1], east_m: [-0.3, 0.3] }] });
  const stale = await call("halo_submit", {
    basis: out.observation.basis,
    components: [
      { id: "forward", type: "move", payload: { forward_m: 1 } },
      { id: "range", type: "report", payload: { quantity: "range" } },
    ],
  });
  expect(stale, ["withheld", "emitted"]);

  console.log("It hands in what the obligation proposes.");
  const [{ id, proposal }] = stale.obligations;
  const back = await call("halo_recover", { obligation: id, basis: stale.observation.basis, components: [proposal] });
  expect(back, ["observed_success", "emitted"]);
  const { in_air, north_m } = back.observation.sources.vehicle.value;
  assert.ok(!in_air && Math.abs(north_m) < 0.2);
  console.log("It has landed where it started.");
} finally {
  await client.close();
  rmSync(folder, { recursive: true, force: true });
}
