// Each parser is given a sound input with seeded damage. It must give a value or its own kind of error, and never crash.
import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { decodeText } from "../../src/catalog/text.js";
import { loadConfig } from "../../src/cli/config.js";
import { parseValue } from "../../src/connectors/formats.js";
import { judgeForm } from "../../src/core/form.js";
import { instantOf } from "../../src/core/instant.js";
import { readAuthority } from "../../src/domains/uav/feeds/authority.js";
import { readTraffic } from "../../src/domains/uav/feeds/traffic.js";
import { readEnvironment } from "../../src/domains/uav/feeds/weather.js";
import { readMap, readRoom } from "../../src/domains/uav/maps/map.js";
import { showMap } from "../../src/domains/uav/maps/shown.js";
import { decodeHome, homeType } from "../../src/domains/uav/vehicles/mavsdk/wire.js";
import { readArguments, submitArguments } from "../../src/mcp/arguments.js";
import { boundedLines } from "../../src/mcp/lines.js";
import { redactor } from "../../src/runtime/secrets.js";
import { compare, partsOf } from "../../src/wrap/parts.js";
import { compile } from "../rig/bench.js";
import { box, feature, home, lonLat, mapOf } from "../rig/field.js";
import { folder, savings } from "../rig/folder.js";
import { root } from "../rig/process.js";

const holds = (arbitrary, check, numRuns = 600) =>
  fc.assert(
    fc.property(arbitrary, (value) => void check(value)),
    { seed: 7, numRuns },
  );

const junk = fc.constantFrom(
  undefined,
  null,
  true,
  0,
  -1,
  1e308,
  "",
  "x",
  "constructor",
  "1e999",
  [],
  [[]],
  [null],
  {},
  { type: 1 },
);

const pathsIn = (value) =>
  typeof value === "object" && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => [[key], ...pathsIn(inner).map((path) => [key, ...path])])
    : [];

/** With one to three of its values replaced or removed. */
const damagedValue = (sound) =>
  fc.array(fc.tuple(fc.constantFrom(...pathsIn(sound)), junk), { minLength: 1, maxLength: 3 }).map((wounds) => {
    const copy = structuredClone(sound);
    for (const [path, value] of wounds) {
      const parent = path.slice(0, -1).reduce((inner, key) => inner?.[key], copy);
      if (typeof parent === "object" && parent !== null) parent[path.at(-1)] = structuredClone(value);
    }
    return JSON.parse(JSON.stringify(copy));
  });

/** With a stretch cut out, or put in place by other marks. */
const damagedText = (sound) =>
  fc
    .tuple(
      fc.noBias(fc.nat(sound.length)),
      fc.nat(12),
      fc.string({ unit: fc.constantFrom(..."{}[]:,\"'&*!|#-.()?/ \n\t09AZ\u0000é"), maxLength: 3 }),
    )
    .map(([at, length, marks]) => sound.slice(0, at) + marks + sound.slice(at + length));

function outcomeOf(read, name = "Error") {
  try {
    return read();
  } catch (error) {
    expect([error.name, error.message.length > 10], error.stack).toEqual([name, true]);
    return undefined;
  }
}

const isAllFinite = (value) =>
  typeof value === "number"
    ? Number.isFinite(value)
    : typeof value !== "object" || value === null || Object.values(value).every(isAllFinite);
const limits = {
  max_range_m: 500,
  max_altitude_m: 120,
  separation_across_m: 600,
  separation_vertical_m: 76,
  traffic_lookahead_s: 60,
  traffic_height_error_m: 0,
};
const now = 1_900_000_000;
const [lon, lat] = lonLat(100, 0);

test("GeoJSON: a feature is never dropped", () => {
  const sound = mapOf(
    box([10, 20], [10, 20], { name: "A", ceiling_m: 30, from: "2030-01-01T00:00:00Z" }),
    feature("Point", [lon, lat], { radius_m: 5 }),
  );
  holds(damagedValue(sound), (raw) => {
    const map = outcomeOf(() => readMap(raw, home, limits));
    if (map) expect([map.areas.length, isAllFinite([map, showMap(map)])]).toEqual([raw.features.length, true]);
  });
});

test.each([
  [
    "a plan",
    {
      fileType: "Plan",
      geoFence: {
        version: 2,
        polygons: [
          {
            inclusion: false,
            polygon: [
              [lat, lon],
              [lat + 1e-3, lon],
              [lat, lon + 1e-3],
            ],
          },
        ],
        circles: [{ inclusion: true, circle: { center: [lat, lon], radius: 90 } }],
      },
    },
    (raw) => readMap(raw, home, limits),
  ],
  [
    "a room",
    {
      box: { north_m: [-1, 1], east_m: [-1, 1], ceiling_m: 2 },
      obstacles: [{ name: "A", north_m: [0, 1], east_m: [0, 1] }],
    },
    readRoom,
  ],
  [
    "aircraft.json",
    {
      now,
      aircraft: [{ hex: "a", flight: "B", lat, lon, alt_baro: 2000, gs: 90, track: 10, baro_rate: 0, seen_pos: 1 }],
    },
    (raw) => readTraffic(raw, home, limits),
  ],
  [
    "authority",
    { pilot: "A", until: now, can_abort: true, authorizations: [{ airspace: "B", ceiling_m: 30, until: now }] },
    readAuthority,
  ],
  [
    "weather",
    { visibility_m: 9000, cloud_base_m: 900, wind_m_s: 1, observed_at: now },
    (raw) => readEnvironment(raw, now),
  ],
])("%s gives finite numbers or a message", (_, sound, read) =>
  holds(damagedValue(sound), (raw) => expect(isAllFinite(outcomeOf(() => read(raw)))).toBe(true)),
);

test("a METAR gives finite numbers or a message", () => {
  holds(damagedText("METAR KJFK 171651Z 31015G25KT 1 1/2SM BR FEW008 OVC020 05/03 A2992 RMK AO2"), (text) =>
    expect(isAllFinite(outcomeOf(() => readEnvironment(text, now)))).toBe(true),
  );
});

test("a catalog compiles, or is refused with its line", () => {
  const sound = readFileSync(`${root}templates/catalog.yaml`, "utf8");
  holds(
    fc.oneof(
      damagedText(sound),
      damagedValue(parse(sound)).map((value) => JSON.stringify(value)),
    ),
    (text) => outcomeOf(() => compile(text), "InputError"),
    400,
  );
});

test("a config loads, or is refused", () => {
  const files = folder();
  files.write("catalog.yaml", readFileSync(`${root}templates/catalog.yaml`));
  const more = {
    params: { max_replicas: 3 },
    limits: { burst: 5 },
    http: { agents: { a: { token: "made-up-token-of-a" } } },
    approvals: { elicit: ["a"] },
  };
  const sound = { ...parse(readFileSync(`${root}templates/halo.yaml`, "utf8")), ...more };
  holds(
    damagedValue(sound),
    (value) => outcomeOf(() => loadConfig(files.write("halo.json", value)), "InputError"),
    300,
  );
});

test("a call is refused, or each of its components is judged", () => {
  const catalog = compile(readFileSync(`${root}templates/catalog.yaml`, "utf8"));
  const sound = {
    basis: "s",
    wait_ms: 0,
    components: [
      { id: "a", type: "deploy", payload: { replicas: 1 } },
      { id: "b", type: "announce", payload: { text: "x" }, requires: [{ id: "a", phase: "observed_success" }] },
    ],
  };
  holds(damagedValue(sound), (given) => {
    const { components = [] } = outcomeOf(() => readArguments(submitArguments, given), "Refusal") ?? {};
    expect(
      judgeForm(catalog, components).map(({ reasons, digest }) => reasons.length > 0 || digest !== undefined),
    ).toEqual(components.map(() => true));
  });
});

test("text reads the same however it is saved, and other bytes give text or a message", () => {
  holds(fc.string({ unit: "grapheme" }), (rest) => {
    for (const save of Object.values(savings)) expect(decodeText(save(`{ ${rest}}`)).trim()).toBe(`{ ${rest}}`);
  });
  holds(fc.uint8Array(), (bytes) => outcomeOf(() => decodeText(bytes)));
});

test("a source's JSON or YAML is a plain value, or a message", () => {
  holds(
    fc.tuple(fc.constantFrom("json", "yaml"), damagedText('{"a": [1, 2.5e30, "x"], "b": {"c": null}}')),
    ([kind, text]) => expect(isAllFinite(outcomeOf(() => parseValue(kind, text)))).toBe(true),
  );
});

test("an instant comes back from its own text, and a damaged one is an instant or none", () => {
  holds(fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }), (date) =>
    expect(instantOf(date.toISOString())).toBe(date.getTime()),
  );
  holds(damagedText("2030-01-31T23:59:59.5+01:00"), (text) => expect(instantOf(text)).not.toBeNaN());
});

test("Home comes back in either numbering", () => {
  const place = fc.record({
    lat: fc.integer({ min: -90, max: 90 }),
    lon: fc.integer({ min: 1, max: 180 }),
    amsl_m: fc.integer({ min: 1, max: 5000 }),
  });
  holds(fc.tuple(fc.constantFrom(3, 4), place), ([major, sent]) =>
    expect(decodeHome(homeType(major).serialize(sent))).toEqual({ ...sent }),
  );
});

test("lines come out whole, however their bytes are split", async () => {
  for (const pieces of fc.sample(fc.array(fc.string({ unit: fc.constantFrom("a", "\n", "{", '"') })), {
    seed: 7,
    numRuns: 100,
  })) {
    const lines = await Readable.from(pieces.map((piece) => Buffer.from(piece)))
      .pipe(boundedLines(8 * 2 ** 20, () => undefined))
      .toArray();
    expect(lines.map(String)).toEqual(pieces.join("").match(/.*\n/g) ?? []);
  }
});

test("a wrapped read differs from its damaged copy unless they are equal", () => {
  const sound = { title: "A", body: "one\ntwo", labels: [{ name: "x", weight: 1 }] };
  const parts = (structuredContent) => partsOf({ structuredContent }, []).parts;
  holds(damagedValue(sound), (other) => {
    const { gone, come } = compare(parts(sound), parts(other));
    expect(gone.length + come.length > 0).toBe(JSON.stringify(other) !== JSON.stringify(sound));
  });
});

test("a secret is taken out wherever it stands", () => {
  holds(
    fc.tuple(
      fc.string({ minLength: 8, maxLength: 40, unit: fc.constantFrom(...'xyz"\\/ ') }),
      fc.string(),
      fc.string(),
    ),
    ([secret, before, after]) => {
      const [[key, [value]]] = Object.entries(redactor([secret])({ [secret]: [before + secret + after] }));
      expect([key.includes(secret), value.includes(secret)]).toEqual([false, false]);
    },
  );
});
