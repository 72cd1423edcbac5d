import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { describe, expect, test } from "vitest";
import { operatorRequestsOf } from "../../../src/console/requests.js";
import { uav } from "../../../src/domains/uav/index.js";
import { bench } from "../../rig/bench.js";
import { downstream } from "../../rig/downstream.js";
import { part, phases, until } from "../../rig/folder.js";
import { agentAt, callOnce, holders, office, onLoopback, tokenOf } from "../../rig/network.js";
import { bin, newNode, run, serve } from "../../rig/process.js";

const http = { agents: holders("ada", "bo"), operators: holders("olga"), monitors: holders("prometheus") };
const modes = ["legacy", { pin: "2026-07-28" }];

async function statusOf(url, token?, { method = "POST", headers = {}, body = "{}" } = {}) {
  const asking = request(url, {
    method,
    headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
    agent: false,
  });
  const [response] = await once(asking.end(method === "POST" ? body : undefined), "response");
  response.destroy();
  return response.statusCode;
}

test("every route, with no credential, a wrong one, an agent's, another agent's, a monitor's and an operator's", async () => {
  const rig = await office({ http });
  const { url } = await onLoopback(rig);
  const ada = await agentAt(url, tokenOf("ada"));
  const { approval } = (await ada.submit([part("a", "pay")], { wait_ms: 0 })).components[0];
  const tokens = [undefined, "wrong", ...["ada", "bo", "prometheus", "olga"].map(tokenOf)];
  const statuses = (path, options?, given = tokens) =>
    Promise.all(given.map((token) => statusOf(url + path, token, options)));

  for (const path of ["/healthz", "/", "/app.js", "/style.css"])
    expect(await statuses(path, { method: "GET" }), path).toEqual(Array(6).fill(200));
  expect(await statuses("/metrics", { method: "GET" })).toEqual([401, 401, 403, 403, 200, 200]);
  const headers = {
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    "mcp-session-id": ada.transport.sessionId,
  };
  expect(await statuses("/mcp", { headers, body: '{"jsonrpc":"2.0","id":99,"method":"ping"}' })).toEqual([
    401, 401, 200, 404, 403, 403,
  ]);
  expect(await statuses("/mcp", { headers, method: "DELETE" }, [undefined, tokenOf("bo")])).toEqual([401, 404]);

  const names = [
    ...Object.keys(
      operatorRequestsOf(
        (await bench('{catalog: c, version: "1", types: {t: {adapter: effects}}}')).gate,
        false,
        (value) => value,
        (viewed) => [uav.view(viewed)],
      ),
    ),
    "doctor",
  ];
  const own = JSON.parse(readFileSync(rig.files.at("data/gate.json"), "utf8"));
  const body = JSON.stringify({ id: approval.id, decision: "approve" });
  for (const name of names) {
    expect(await statuses(`/api/${name}`, { body }, tokens.slice(0, 5)), name).toEqual([401, 401, 403, 403, 403]);
    expect(await Promise.all(tokens.map((token) => statusOf(`${own.url}api/${name}`, token, { body }))), name).toEqual(
      Array(6).fill(401),
    );
  }
  for (const name of ["call", "join", "answer", "questions", "obligations", "constructor"])
    expect(await statuses(`/api/${name}`), name).toEqual([401, 401, 403, 403, 403, 404]);
  expect(rig.sent()).toEqual([]);
  expect(
    await run(process.execPath, [bin, "approve", approval.id, "--url", url], rig.files.path, {
      env: { HALO_TOKEN: tokenOf("olga") },
    }),
  ).toMatchObject({ status: 0 });
  await until(() => rig.sent().length === 1);
  expect((await rig.halo("log")).stdout).toContain("approval granted, by olga");
});

test.each(modes)("an agent sees and recovers only its own bundles, and rules can read who it is (%j)", async (mode) => {
  const rig = await office({ http });
  const { url } = await onLoopback(rig);
  const [ada, bo] = await Promise.all(["ada", "bo"].map((name) => agentAt(url, tokenOf(name), { mode })));
  const noticed = new Promise((resolve) =>
    bo.client.setNotificationHandler("notifications/resources/updated", resolve),
  );
  await (mode === "legacy"
    ? bo.client.subscribeResource({ uri: "halo://obligations" })
    : bo.client.listen({ resourceSubscriptions: ["halo://obligations"] }));
  const components = [part("a", "mine")];
  const [allowed, blocked] = [
    await ada.call("halo_submit", { components }),
    await bo.call("halo_submit", { components }),
  ];
  expect([phases(allowed), phases(blocked)]).toEqual([{ a: "observed_success" }, { a: "withheld is_ada" }]);
  await noticed;
  for (const [tool, given] of [
    ["halo_status", { bundle: blocked.bundle }],
    ["halo_cancel", { bundle: blocked.bundle }],
    ["halo_recover", { obligation: blocked.obligations[0].id, components }],
  ]) {
    await expect(ada.call(tool, given)).rejects.toThrow(/^not_found/);
  }
  expect([
    (await ada.call("halo_observe")).obligations,
    (await ada.client.readResource({ uri: "halo://obligations" })).contents[0].text,
    rig.sent(),
  ]).toEqual([[], '{"obligations":[]}', ["a"]]);
});

test("Origin and Host are checked, on both ports", async () => {
  const rig = await office({ http: { ...http, hosts: ["Gate.example"], origins: ["https://app.example"] } });
  const { url } = await onLoopback(rig);
  const own = JSON.parse(readFileSync(rig.files.at("data/gate.json"), "utf8"));
  const given = [
    { host: "evil.example" },
    { host: "127.0.0.1.evil.example" },
    { origin: "http://evil.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
    { host: "gate.example:443" },
    { origin: "https://app.example" },
  ];
  expect(
    await Promise.all(given.map((headers) => statusOf(`${url}/api/approvals`, tokenOf("olga"), { headers }))),
  ).toEqual([403, 403, 403, 403, 403, 200, 200]);
  expect(
    await Promise.all(given.map((headers) => statusOf(`${own.url}api/approvals`, own.token, { headers }))),
  ).toEqual(Array(7).fill(403));
});

test.each([
  [{}, "0.0.0.0:0", /beyond loopback.*no authentication/],
  [{ http: { operators: http.operators } }, "[::]:0", /beyond loopback/],
  [{ http: { agents: holders("ada"), operators: holders("ada") } }, "127.0.0.1:0", /token of its own/],
  [{ http: { agents: holders("halo") } }, "127.0.0.1:0", /the gate's own/],
  [{}, "8080", /HOST:PORT/],
])("it does not start with %j on %s", async (more, address, message) => {
  expect(await (await office(more)).halo("serve", "--http", address)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
});

test("with no authentication, on loopback, anyone is the agent and nobody is the operator", async () => {
  const { url } = await onLoopback(await office());
  expect(phases(await (await agentAt(url)).submit([part("a", "step")]))).toEqual({ a: "observed_success" });
  expect(await statusOf(`${url}/api/pause`)).toBe(401);
});

test("JWTs from the user's own issuer, with the resource's metadata", async () => {
  const [{ publicKey, privateKey }, stranger] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
  const issuer = await downstream(async () => ({ keys: [await exportJWK(publicKey)] }));
  const resource = "https://gate.example/mcp";
  const { url } = await onLoopback(
    await office({ http: { agents: holders("bo"), jwt: { issuer, jwks_url: issuer, resource } } }),
  );
  const jwt = (claims, key = privateKey) =>
    new SignJWT({
      iss: issuer,
      aud: resource,
      sub: "ada",
      scope: "halo:agent",
      exp: Date.now() / 1000 + 600,
      ...claims,
    })
      .setProtectedHeader({ alg: "ES256" })
      .sign(key);
  expect((await fetch(`${url}/mcp`, { method: "POST" })).headers.get("www-authenticate")).toBe(
    'Bearer resource_metadata="https://gate.example/.well-known/oauth-protected-resource/mcp"',
  );
  expect(await (await fetch(`${url}/.well-known/oauth-protected-resource/mcp`)).json()).toMatchObject({
    resource,
    authorization_servers: [issuer],
  });
  expect(phases(await (await agentAt(url, await jwt({}))).submit([part("a", "mine")]))).toEqual({
    a: "observed_success",
  });

  const unsigned = `${Buffer.from('{"alg":"none"}').toString("base64url")}.${(await jwt({})).split(".")[1]}.`;
  const invalid = [
    unsigned,
    jwt({}, stranger.privateKey),
    ...[{ exp: 1 }, { exp: undefined }, { aud: "other" }, { iss: "other" }, { sub: "halo" }, { sub: "bo" }].map(
      (claims) => jwt(claims),
    ),
  ];
  for (const token of invalid) expect(await statusOf(`${url}/mcp`, await token)).toBe(401);
  const scopes = ["halo:agent", "halo:operator", "halo:agent halo:operator", "other"];
  expect(
    await Promise.all(scopes.map(async (scope) => statusOf(`${url}/api/approvals`, await jwt({ scope })))),
  ).toEqual([403, 200, 403, 403]);
  expect(await Promise.all(scopes.slice(1).map(async (scope) => statusOf(`${url}/mcp`, await jwt({ scope }))))).toEqual(
    [403, 403, 403],
  );
});

describe("limits", () => {
  test("past its rate an agent is refused, and neither its hold nor another agent is", async () => {
    const rig = await office({ http, limits: { calls_per_second: 0.001, burst: 2 } });
    const { url } = await onLoopback(rig);
    const submit = (name, ...components) => callOnce(url, tokenOf(name), "halo_submit", { components });
    await submit("ada", part("a", "step"));
    await submit("ada", part("b", "step"));
    await expect(submit("ada", part("c", "step"))).rejects.toThrow(/^rate_limited.*Try again in/);
    await expect(submit("ada", part("h", "hold"), part("d", "step"))).rejects.toThrow(/^rate_limited/);
    await submit("ada", part("h", "hold"));
    await submit("bo", part("e", "step"));
    expect(rig.sent()).toEqual(["a", "b", "h", "e"]);
  });

  test("the limit on waiting components is exact under a race, and a hold passes it", async () => {
    const { url } = await onLoopback(await office({ http, limits: { waiting: 3 } }));
    const submit = (component) =>
      callOnce(url, tokenOf("ada"), "halo_submit", { components: [component], wait_ms: 0 }).then(
        () => "admitted",
        ({ message }) => message.split(":")[0],
      );
    const outcomes = await Promise.all(
      Array.from({ length: 8 }, (_, index) => submit(part(`s${index}`, "step", { hang: true }))),
    );
    expect([outcomes.sort(), await submit(part("h", "hold"))]).toEqual([
      [...Array(3).fill("admitted"), ...Array(5).fill("rate_limited")],
      "admitted",
    ]);
  });

  test("100 agents, 10,000 actions: each effect once, while one more agent floods", {
    tags: "soak",
    timeout: 600_000,
  }, async () => {
    const names = Array.from({ length: 100 }, (_, index) => `agent-${index}`);
    const rig = await office({
      http: { agents: holders(...names, "flood") },
      limits: { calls_per_second: 5, burst: 40 },
    });
    const { url } = await onLoopback(rig);
    const flood = { isOn: true, sent: 0, refused: 0 };
    const flooding = Array.from({ length: 20 }, async () => {
      while (flood.isOn && flood.sent < 100_000)
        await callOnce(url, tokenOf("flood"), "step", { n: flood.sent++ }).catch(
          ({ message }) => message.startsWith("rate_limited") && flood.refused++,
        );
    });
    await Promise.all(
      names.map(async (name) => {
        for (let round = 0; round < 10; round++) {
          const given = {
            basis: `${name} ${round}`,
            wait_ms: 300_000,
            components: Array.from({ length: 10 }, (_, index) => part(`${name} ${round} ${index}`, "step")),
          };
          // Every third goes twice at once, as from a client that has timed out.
          const [answer] = await Promise.all(
            Array.from({ length: round % 3 ? 1 : 2 }, () => callOnce(url, tokenOf(name), "halo_submit", given)),
          );
          expect(new Set(Object.values(phases(answer)))).toEqual(new Set(["observed_success"]));
        }
      }),
    );
    flood.isOn = false;
    await Promise.all(flooding);
    const sent = rig.sent().filter((id) => id !== "step");
    expect([sent.length, new Set(sent).size, flood.refused > 0]).toEqual([10_000, 10_000, true]);
  });
});

describe.each(modes)("elicitation (%j)", (mode) => {
  test.each([
    [["ada"], { action: "accept", content: { approve: true } }, "observed_success"],
    [true, { action: "accept", content: { approve: false } }, "invalidated not_approved"],
    [true, { action: "decline" }, "invalidated not_approved"],
    [true, { action: "cancel" }, "pending"],
    [["bo"], { action: "accept", content: { approve: true } }, "pending"],
  ])("allowed for %j and answered %j: %s", async (elicit, answer, phase) => {
    const [rig, questions] = [await office({ http, approvals: { elicit } }), []];
    const ada = await agentAt((await onLoopback(rig)).url, tokenOf("ada"), {
      mode,
      elicit: ({ params }) => questions.push(params.message) && answer,
    });
    expect(phases(await ada.submit([part("a", "pay", { sum: 5 })], phase === "pending" ? { wait_ms: 0 } : {}))).toEqual(
      { a: phase },
    );
    expect([questions, rig.sent().length]).toEqual([
      elicit[0] === "bo" ? [] : ['The agent asks to pay, with {"sum":5}.'],
      Number(phase === "observed_success"),
    ]);
  });
});

test("a window on stdio joins a gate on HTTP", async () => {
  const rig = await office({ http });
  await onLoopback(rig);
  const window = await serve(rig.files.path, rig.config);
  expect([phases(await window.submit([part("a", "step")])), window.stderr]).toEqual([
    { a: "observed_success" },
    expect.stringContaining("joined"),
  ]);
});

test("metrics count, and spans run from admission to outcome", async () => {
  const spans = [];
  const collector = await downstream(({ body }) => void spans.push(...body.resourceSpans[0].scopeSpans[0].spans));
  const server = await onLoopback(await office({ http, traces: { url: collector } }));
  await (await agentAt(server.url, tokenOf("bo"))).submit([
    part("a", "step", { text: "private" }),
    part("b", "mine"),
    part("c", 'x"} 1\n'),
  ]);
  const metrics = await (
    await fetch(`${server.url}/metrics`, { headers: { authorization: `Bearer ${tokenOf("prometheus")}` } })
  ).text();
  for (const line of [
    '{type="step",phase="observed_success"} 1',
    '{type="unknown",phase="withheld"} 1',
    'halo_reasons_total{code="check_failed"} 1',
    "halo_obligations_open 1",
    'source="plan"',
  ]) {
    expect(metrics).toContain(line);
  }
  server.child.kill();
  await server.exited;
  const named = (name) => spans.find((span) => span.name === name);
  expect([named("step").events.map(({ name }) => name), named("step").parentSpanId]).toEqual([
    ["spent", "dispatched", "observed_success"],
    named("bundle").spanId,
  ]);
  expect([named("mine").status.code, JSON.stringify(spans).includes("private")]).toEqual([2, false]);
});

const clients = process.env.HALO_TEST_CLIENTS;

// The suite's other scenarios need prompts, logging or completions, which HALO does not declare, or fixtures of the suite's own by name.
test.skipIf(!clients)(
  "the official conformance suite passes for what the server declares",
  { tags: "soak" },
  async () => {
    const rig = await office();
    const { url } = await onLoopback(rig);
    const scenarios =
      "server-initialize ping tools-list tools-call-simple-text tools-call-error server-sse-multiple-streams resources-list resources-subscribe resources-unsubscribe dns-rebinding-protection";
    for (const scenario of scenarios.split(" ")) {
      const result = await run(
        newNode,
        [`${clients}/.bin/conformance`, "server", "--url", `${url}/mcp`, "--scenario", scenario],
        rig.files.path,
      );
      expect([result.status, result.stdout], scenario).toEqual([
        0,
        expect.stringMatching(/Passed: [1-9]\d*\/\d+, 0 failed/),
      ]);
    }
  },
);
