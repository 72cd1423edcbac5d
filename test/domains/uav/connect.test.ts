/** @module-tag soak */
// `connect:` in a config, and the mavsdk_server that the gate runs for it.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { serveMavlink } from "../../../src/domains/uav/simulator/mavlink.js";
import { LocalOrigin } from "../../../src/domains/uav/vehicles/mavsdk/frame.js";
import { gateOn, home, simulated } from "../../rig/field.js";
import { folder, until } from "../../rig/folder.js";
import { bin, freePort, halo, run } from "../../rig/process.js";

test.each([
  ["connect: 14540", /halo\.yaml:1:\d+: connect: /],
  ["connect: udpin://127.0.0.1", /expected where the vehicle is, as in udpin/],
  ["connect: udpin://127.0.0.1:1\nsimulator: {}", /connect: cannot stand beside `simulator`/],
  ["connect: udpin://127.0.0.1:1\ncatalog: git", /connect: is a drone/],
  ["connect: udpin://127.0.0.1:1\nhome: { lat: 47, lon: 8 }", /home\.amsl_m/],
  ["catalog: uav-px4\nsimulator: {}\nhome: { lat: 47, lon: 8, amsl_m: 1 }", /home: is for a real vehicle/],
  ["data_dir: data", /catalog: is missing/],
  ["connect: udpin://127.0.0.1:1\nmavsdk_server: nowhere", /mavsdk_server is .*nowhere, and there is no program there/],
  ["connect: udpin://127.0.0.1:1", /needs mavsdk_server, which was not found\. Get it with: pip install/],
])("%j is refused in words", async (text, words) => {
  const files = folder();
  const args = [bin, "serve", "--config", files.write("halo.yaml", text)];
  expect(await run(process.execPath, args, files.path, { env: { PATH: files.path } })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(words),
  });
});

test.each([
  [60_000, { north: 1, east: 2, down: 3 }],
  [1000, undefined],
])("indoors, an origin from 30 s ago serves an autopilot that has run for %i ms: %j", async (uptimeMs, origin) => {
  const room = new LocalOrigin();
  await room.attach({ kept: async () => ({ origin: { north: 1, east: 2, down: 3 }, at: Date.now() - 30_000 }) });
  room.hasRunFor(uptimeMs);
  expect(room.origin).toEqual(origin);
});

const mavsdk_server = process.env.MAVSDK_SERVER;

describe.skipIf(!mavsdk_server)("with the real mavsdk_server", () => {
  test("a port that is taken is named, and the gate goes on once it is free, from the home in its config", async () => {
    const squatter = createSocket("udp4").bind(0, "127.0.0.1");
    await once(squatter, "listening");
    const { port } = squatter.address();
    const named = { ...home, lat: home.lat - 0.001 };
    const { seen } = await gateOn({ connect: `udpin://127.0.0.1:${port}`, mavsdk_server, home: named });
    await until(async () => /^mavsdk_server ended with .*no other program has it/.test((await seen()).problem));
    squatter.close();
    onTestFinished((await serveMavlink(simulated(), port)).close);
    await until(async () => (await seen()).north_m !== null);
    expect(await seen()).toMatchObject({ home: named, north_m: expect.closeTo(111, 0) });
  });

  test("the demo refuses a vehicle that may be real", async () => {
    const [files, simulator, port] = [folder(), simulated(), await freePort("udp")];
    simulator.vehicle.parameters.SYS_AUTOSTART = 4001;
    onTestFinished((await serveMavlink(simulator, port)).close);
    files.write("px4.json", { connect: `udpin://127.0.0.1:${port}`, mavsdk_server });
    expect([await halo(files.path, "demo", "--config", "px4.json"), simulator.vehicle.commands]).toMatchObject([
      { status: 1, stderr: expect.stringContaining("flies only PX4 SITL") },
      [],
    ]);
  });
});
