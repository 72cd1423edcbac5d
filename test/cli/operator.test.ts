import { readdirSync, readFileSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, test } from "vitest";
import { downstream } from "../rig/downstream.js";
import { folder, part, phases, savings, until } from "../rig/folder.js";
import { office } from "../rig/network.js";
import { halo, serve } from "../rig/process.js";

const hostile = "\u001b[2J\u009b31m\u0007\r\u202eevil";
const isHarmless = (text) => !/(?!\n)[\p{Cc}\p{Cf}]/u.test(text);

test("a webhook tells of an approval, halo approve gives it, and no tool can", async () => {
  const told = [];
  const rig = await office({ approvals: { webhook: { url: await downstream(({ body }) => void told.push(body)) } } });
  const server = await serve(rig.files.path, rig.config);
  const bundle = await server.submit([part("a", "pay", { to: `<!channel> ${hostile}` }), part("b", "pay")], {
    wait_ms: 0,
  });
  const [first, second] = bundle.components.map(({ approval }) => approval.id);
  await until(() => told.length === 2);
  expect([told.map(({ approval }) => approval.id).sort(), told.some(({ text }) => text.includes("channel"))]).toEqual([
    [first, second],
    false,
  ]);
  await expect(server.call("halo_approve", { id: first })).rejects.toThrow(/^not_found/);
  const { stdout } = await rig.halo("approve");
  expect([stdout.includes(first), stdout.includes("plan.epoch is 1"), isHarmless(stdout), rig.sent()]).toEqual([
    true,
    true,
    true,
    [],
  ]);
  await rig.halo("approve", first);
  await rig.halo("approve", second, "--deny", "--note", "Not this month.");
  const after = await server.call("halo_status", { bundle: bundle.bundle, wait_ms: 60_000 });
  expect([phases(after), rig.sent()]).toEqual([{ a: "observed_success", b: "invalidated not_approved" }, ["a"]]);
  expect(after.components[1].reasons[0].message).toContain("Not this month.");
  expect(await rig.halo("approve", first, "--revoke")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("observed_success"),
  });
});

test("halo pause outlives a kill, until halo resume", async () => {
  const rig = await office();
  const first = await serve(rig.files.path, rig.config);
  await rig.halo("pause");
  await first.kill();
  const server = await serve(rig.files.path, rig.config);
  expect(phases(await server.submit([part("a", "step"), part("h", "hold")]))).toEqual({
    a: "withheld paused",
    h: "observed_success",
  });
  await rig.halo("resume");
  await server.submit([part("b", "step")]);
  expect(rig.sent()).toEqual(["h", "b"]);
});

async function recorded() {
  const rig = await office();
  const server = await serve(rig.files.path, rig.config);
  const { basis } = await server.call("halo_observe");
  rig.files.write("plan.json", { epoch: 2 });
  const { bundle } = await server.call("halo_submit", {
    basis,
    components: [part(hostile, "step", { hostile }), part("b", "bound"), part("c", hostile)],
  });
  return { ...rig, server, bundle };
}

test("halo log, why and export read a running gate's ledger, and control characters stay harmless", async () => {
  const rig = await recorded();
  const [log, why, exported] = [
    await rig.halo("log"),
    await rig.halo("why", rig.bundle),
    await rig.halo("audit", "export"),
  ].map(({ stdout }) => stdout);
  expect(log).toMatch(/received from agent[\s\S]*"b" \(bound\) withheld \(drift\)[\s\S]*observed_success/);
  expect(why).toContain("plan.epoch was 1 when you looked and is now 2");
  expect([log, why, exported, rig.server.stderr].map(isHarmless)).toEqual([true, true, true, true]);
  expect(JSON.parse(JSON.parse(exported.split("\n")[2]).body).components[0].id).toBe(hostile);
  expect(await rig.halo("why", "b_none")).toMatchObject({ status: 1 });
  for (const save of Object.values(savings).filter((_, index) => index !== 3)) {
    expect(
      await halo(rig.files.path, "audit", "verify", "--file", rig.files.write("export", save(exported))),
    ).toMatchObject({ status: 0 });
  }
  expect(
    await halo(
      rig.files.path,
      "audit",
      "verify",
      "--file",
      rig.files.write("export", exported.replace("agent", "other")),
    ),
  ).toMatchObject({ status: 1 });
});

describe("halo audit verify", () => {
  test.each([
    [
      "a changed entry",
      "UPDATE entries SET body = replace(body, 'withheld', 'pending') WHERE position = 3",
      /entry 3: .*changed/,
    ],
    ["a changed time", "UPDATE entries SET at = at - 1 WHERE position = 3", /entry 3: .*changed/],
    ["a removed entry", "DELETE FROM entries WHERE position = 3", /entry 3: .*missing/],
    ["a removed start", "DELETE FROM entries WHERE position = 1", /entry 1: .*missing/],
    [
      "two that are swapped",
      "UPDATE entries SET position = -position WHERE position IN (2, 3); UPDATE entries SET position = 5 + position WHERE position < 0",
      /entry 2: .*moved/,
    ],
    ["a cut tail", "DELETE FROM entries WHERE position > 3", /tail was cut/],
  ])("finds %s", async (_, sql, message) => {
    const rig = await recorded();
    await rig.server.kill();
    const [head] = /[\da-f]{64}/.exec((await rig.halo("audit", "verify")).stdout);
    expect(await rig.halo("audit", "verify", "--head", head)).toMatchObject({ status: 0 });
    const database = new DatabaseSync(rig.files.at("data/ledger.sqlite"));
    database.exec(sql);
    database.close();
    expect(await rig.halo("audit", "verify", "--head", head)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

test("secrets reach neither ledger, log nor agent, even when a server echoes them or a rule reads them", async () => {
  const files = folder();
  const secrets = {
    API_TOKEN: `made-up-${"long".repeat(40)}`,
    DB_PASSWORD: 'made/up "password"',
    inline: "made-up-inline-value",
  };
  const url = await downstream(({ request }) => ({ echo: request.headers.authorization, path: request.url }));
  const check = { require: 'payload.guess == params.word && payload.guess == params.api_key && seen.echo == ""' };
  const types = { act: { adapter: "a", bind: ["seen"], checks: ["check"], payload: { type: "object" } } };
  files.write("catalog.json", {
    catalog: "c",
    version: "1",
    params: { word: "", api_key: "" },
    sources: { seen: {} },
    checks: { check },
    types,
  });
  const variable = (name) => `\${${name}}`;
  const http = {
    use: "http",
    url: `${url}/?key=${secrets.inline}`,
    headers: { authorization: `Bearer ${variable("API_TOKEN")}` },
  };
  const settings = {
    catalog: "catalog.json",
    data_dir: "data",
    params: { word: variable("DB_PASSWORD"), api_key: "made-up-param" },
    sources: { seen: http },
    adapters: { a: http },
  };
  const server = await serve(files.path, files.write("halo.json", settings), { env: secrets });
  const told = JSON.stringify([
    await server.call("halo_observe"),
    await server.submit([part("a", "act", { guess: "x" })]),
    await server.client.readResource({ uri: "halo://catalog" }),
  ]);
  await server.kill();
  const stored = readdirSync(files.at("data")).map((name) => readFileSync(files.at(`data/${name}`), "latin1"));
  expect([told.includes("[secret]"), [told, server.stderr, ...stored].join().match(/made.up.{0,20}/g)]).toEqual([
    true,
    null,
  ]);
  const wrong = await halo(
    files.path,
    "serve",
    "-c",
    files.write("wrong.json", {
      ...settings,
      sources: {},
      adapters: {},
      params: {},
      http: { agents: { a: { token: "made-up" } } },
    }),
  );
  expect([wrong.status, wrong.stderr.includes("made-up")]).toEqual([1, false]);
});
