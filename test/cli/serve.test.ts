import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { downstream, plainConfig } from "../rig/downstream.js";
import { takeoff } from "../rig/field.js";
import { folder, part, phases } from "../rig/folder.js";
import { halo, serve } from "../rig/process.js";

test("with no config it flies the simulator, keeps its ledger in the state folder, and exits when stdin closes", async () => {
  const files = folder();
  const server = await serve(files.path);
  expect(phases(await server.submit([takeoff(2)]))).toEqual({ up: "observed_success" });
  server.child.stdin.end();
  expect(await server.exited).toBe(0);
  expect(server.stderr).toContain('"command":"Land"');
  expect(readdirSync(files.path).filter((name) => !name.startsWith(".") && name !== "Library")).toEqual([]);
});

test("a wrong config stops it before it serves or writes", async () => {
  const files = folder();
  const { status, stdout, stderr } = await halo(
    files.path,
    "serve",
    "--config",
    files.write("halo.yaml", "catalog: uav-px4\ndata_dir: data\nsimulater: {}"),
  );
  expect([status, stdout, existsSync(files.at("data"))]).toEqual([1, "", false]);
  expect(stderr).toBe(
    `${files.at("halo.yaml")}:3:1: simulater: there is no key "simulater". Did you mean "simulator"?\n`,
  );
});

test.each([
  [204, "observed_success"],
  [302, "failed adapter_failed"],
  [421, "failed adapter_failed"],
  [503, "failed adapter_failed"],
  ["nothing", "failed outcome_unknown"],
])("an HTTP adapter that answers %s is called once: %s", async (status, phase) => {
  const [files, keys] = [folder(), []];
  const url = await downstream(({ request, response, body }) => {
    keys.push(request.headers["idempotency-key"] === body.binding);
    if (status === "nothing") request.socket.destroy();
    else response.writeHead(status, { location: "/elsewhere" }).end();
  });
  const server = await serve(files.path, plainConfig(files, url));
  expect(phases(await server.submit([part("a", "step")]))).toEqual({ a: phase });
  expect(keys).toEqual([true]);
});

test("a call far past the limit is refused, and the server lives on", async () => {
  const files = folder();
  const server = await serve(files.path, plainConfig(files, await downstream(() => undefined)));
  await expect(server.call("say", { text: "x".repeat(20 * 2 ** 20) })).rejects.toThrow(/^too_large/);
  expect(phases(await server.call("say", { text: "short" }))).toEqual({ say: "emitted" });
});

test("halo set reaches the running gate, and no tool or stranger does", async () => {
  const files = folder();
  const config = files.write(
    "halo.yaml",
    "catalog: uav-px4\ndata_dir: data\nsimulator: { speed: 30 }\nsources: { authority: { use: operator } }",
  );
  const authority = JSON.stringify({ pilot: "the operator", until: "2099-01-01T00:00:00Z", can_abort: true });
  const set = (...args) => halo(files.path, "set", ...args, "--config", config);
  expect(await set("authority", authority)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("No gate is running"),
  });

  const server = await serve(files.path, config);
  const { url } = JSON.parse(readFileSync(files.at("data/gate.json"), "utf8"));
  expect(
    (
      await fetch(`${url}api/set`, {
        method: "POST",
        body: `{"source": "authority", "value": ${authority}}`,
      })
    ).status,
  ).toBe(401);
  await expect(server.call("halo_set", { source: "authority" })).rejects.toThrow(/^not_found/);
  expect((await set("authority", '{"pliot": "x"}')).stderr).toContain('Did you mean "pilot"?');
  expect((await set("autority", "{}")).stderr).toContain('Did you mean "authority"?');
  expect((await set("vehicle", "{}")).stderr).toContain("not configured with use: operator");
  expect(phases(await server.submit([takeoff()]))).toEqual({ up: "withheld unavailable" });
  const before = await halo(files.path, "doctor", "--config", config);
  expect([before.status, before.stdout]).toEqual([
    1,
    expect.stringMatching(/FIX +authority +Cannot be read: the operator has not set it/),
  ]);

  expect(await set("authority", authority)).toMatchObject({ status: 0 });
  expect(await halo(files.path, "doctor", "--config", config)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("would be admitted"),
  });
  expect(phases(await server.submit([takeoff()]))).toEqual({ up: "observed_success" });
});

test("halo doctor, with no gate running, names each rule that blocks a take-off", async () => {
  const files = folder();
  files.write("weather.txt", "LSZH 010020Z 27030KT 1500 BR OVC003 05/03 Q1013");
  const config = files.write(
    "halo.yaml",
    "catalog: uav-px4\nsimulator: {}\nsources: { environment: { use: file, path: weather.txt } }",
  );
  const { status, stdout } = await halo(files.path, "doctor", "--config", config);
  expect(status).toBe(1);
  for (const line of [
    /ok +link/,
    /ok +autopilot +Mode hold/,
    /ok +traffic +[\d.]+ s old/,
    /FIX +auth3_visibility/,
    /FIX +auth3_cloud/,
    /FIX +ops1_wind/,
    /FIX +ops1_preflight .*preflight_at/,
  ]) {
    expect(stdout).toMatch(line);
  }
});

test("the demo tells its story and draws it", async () => {
  const files = folder();
  const { status, stdout } = await halo(files.path, "demo");
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/fly: withheld[\s\S]*GotoLocation[\s\S]*arrived:[\s|]+emitted[\s\S]*Land/),
  ]);
  expect(readFileSync(files.at("out/flight.svg"), "utf8")).toContain("<polyline");
});
