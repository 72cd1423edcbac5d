import { describe, expect, test, vi } from "vitest";

import { loadConfig } from "../../src/cli/config.js";
import { compile } from "../rig/bench.js";
import { folder, savings } from "../rig/folder.js";

const catalog = `catalog: café
version: "1"
params: { most: 3, age: 10s }
sources: { build: {} }
routes: { replan: {} }
checks:
  green: { require: 'build.status == "green"', recover: replan }
types:
  deploy:
    adapter: cluster
    checks: [green]
    fresh: { build: params.age }
    payload: { type: object, properties: { n: { type: integer } } }
`;

const config = `catalog: ./catalog.yaml
params: { most: 5 }
sources:
  build: { use: http, url: "http://127.0.0.1:9/build", poll: 1s }
adapters:
  cluster: { use: file, path: out.jsonl }
`;

function load(configText = config, catalogText = catalog) {
  const files = folder();
  files.write("catalog.yaml", catalogText);
  return loadConfig(files.write("halo.yaml", configText));
}

test.each([
  ["checks: [green]", "cheks: [green]", /catalog.yaml:11:5: .*no key "cheks". Did you mean "checks"\?/],
  ["[green]", "[gren]", /catalog.yaml:11:14: .*no check "gren". Did you mean "green"\?/],
  ["'build.status", "'biuld.status", /catalog.yaml:7:\d+: .*"biuld". Did you mean "build"\?/],
  ['"green"\'', "params.mots'", /catalog.yaml:7:\d+: .*no param "mots". Did you mean "most"\?/],
  ["recover: replan", "recover: repaln", /catalog.yaml:7:\d+: .*Did you mean "replan"\?/],
  ['== "green"', "==", /catalog.yaml:7:\d+: .*is not valid CEL/],
  ["{ build: params.age }", "{ build: 10 }", /catalog.yaml:12:\d+: .*with its unit/],
  ["properties:", "propertys:", /catalog.yaml:13:\d+: .*Did you mean "properties"\?/],
  ["    adapter: cluster\n", "", /catalog.yaml:9:3: .*either an adapter/],
  ["'build.status == \"green\"'", "! build.red", /catalog.yaml:7:\d+: A value that starts with ! must be in quotes/],
  ["routes: { replan: {} }", "routes: { replan: {} }\nroutes: {}", /catalog.yaml:6:1: Map keys must be unique/],
])("a catalog with %j as %j is refused", (right, wrong, message) => {
  expect(() => load(config, catalog.replace(right, wrong))).toThrow(message);
});

test.each([
  ["params:", "parms:", /halo.yaml:2:1: .*Did you mean "params"\?/],
  ["most: 5", "mots: 5", /halo.yaml:2:11: .*Did you mean "most"\?/],
  ["most: 5", 'most: "5"', /halo.yaml:2:\d+: .*must be a number/],
  ["most: 5", "age: soon", /halo.yaml:2:\d+: .*with its unit/],
  ["use: http", "use: htpp", /halo.yaml:4:\d+: .*Did you mean "http"\?/],
  ["poll:", "pol:", /halo.yaml:4:\d+: .*Did you mean "poll"\?/],
  ["  build:", "  biuld:", /halo.yaml:4:3: .*Did you mean "build"\?[\s\S]*sources.build: is missing/],
  ["127.0.0.1:9", "$" + "{HALO_NOT_SET}", /halo.yaml:4:\d+: .*HALO_NOT_SET is not set/],
  ["./catalog.yaml", "uav-px5", /halo.yaml:1:10: .*Did you mean "uav-px4"\?/],
])("a config with %j as %j is refused", (right, wrong, message) => {
  expect(() => load(config.replace(right, wrong))).toThrow(message);
});

test("simulated evidence never serves a real vehicle", () => {
  const vehicle = '{ vehicle: { use: mavsdk, address: "127.0.0.1:9" } }';
  expect(() => load(`catalog: uav-px4\nsources: ${vehicle}\nadapters: ${vehicle}`)).toThrow(
    /sources.map: is missing[\s\S]*sources.authority: is missing/,
  );
  expect(() => load(`catalog: uav-px4\nsimulator:\nadapters: ${vehicle}`)).toThrow("cannot stand beside `simulator`");
});

test.each(Object.entries(savings))("a config and a catalog saved %s read the same", (_, save) => {
  expect(load(save(config), save(catalog)).catalog.digest).toBe(load().catalog.digest);
});

test("a file in an old code page names its line", () => {
  expect(() => load(config, Buffer.from(catalog, "latin1"))).toThrow(
    /catalog.yaml: .*line 1 is not valid UTF-8.*Save it as UTF-8/,
  );
});

test("JSON with tabs is read, and params go over the defaults", () => {
  vi.stubEnv("HALO_TEST_DIR", "kept");
  const given = {
    catalog: "uav-px4",
    data_dir: "$" + "{HALO_TEST_DIR}",
    simulator: {},
    params: { max_traffic_age: "3s" },
  };
  const { catalog: loaded, dataDir } = load(JSON.stringify(given, null, "\t"));
  expect(loaded.types.get("goto").fresh.get("traffic")).toBe(3000);
  expect(dataDir).toMatch(/kept$/);
});

describe("expressions", () => {
  const rule = (text) =>
    compile(
      `{ catalog: c, version: "1", sources: { map: {}, build: {} }, checks: { c: { require: ${JSON.stringify(text)} } }, types: { t: { output: o, checks: [c] } } }`,
    ).types.get("t");

  test.each([
    "payload.n + 1 <= 4 && payload.n * 2 == 6 && payload.n / 2 == 1.5 && payload.n % 2 == 1 && payload.n != 4",
    "payload.n in [1, 2, 3]",
    "[1].map(x, x + map.epoch) == [8]",
    'payload.text.matches("^a+b$") && !payload.long.matches("^(a+)+$")',
  ])("%s holds on JSON", (text) => {
    const values = { payload: { n: 3, text: "aab", long: `${"a".repeat(5000)}!` }, map: { epoch: 7 } };
    expect(rule(text).checks[0].require.evaluate(values)).toBe(true);
  });

  test("a footprint comes from the expression, without its own variables", () => {
    const { footprint, checks } = rule('map.zones.all(build, build.ok) && map["epoch"] > 0');
    expect([footprint, checks[0].require.fields]).toEqual([["map"], ["map.zones", "map.epoch"]]);
  });
});
