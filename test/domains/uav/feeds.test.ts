import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readTraffic } from "../../../src/domains/uav/feeds/traffic.js";
import { readEnvironment } from "../../../src/domains/uav/feeds/weather.js";
import { clearance } from "../../../src/domains/uav/maps/area.js";
import { readMap } from "../../../src/domains/uav/maps/map.js";
import { showMap } from "../../../src/domains/uav/maps/shown.js";
import { box, feature, field, home, lonLat, mapOf, ring, takeoff } from "../../rig/field.js";
import { folder, outsideData, savings } from "../../rig/folder.js";

const limits = {
  max_range_m: 500,
  max_altitude_m: 120,
  separation_across_m: 609.6,
  separation_vertical_m: 76.2,
  traffic_lookahead_s: 60,
  traffic_height_error_m: 0,
};
const read = (raw, from = home) => readMap(raw, from, limits);
const square = [
  [10, 10],
  [10, 20],
  [20, 20],
  [20, 10],
];
const zone = (properties) => box([10, 20], [10, 20], properties);
const outside = (path) => JSON.parse(readFileSync(`${outsideData}/${path}`, "utf8"));

describe("GeoJSON", () => {
  test("roles, bounds, circles, holes and MultiPolygons", () => {
    const donut = [
      ring([
        [-50, -50],
        [-50, 50],
        [50, 50],
        [50, -50],
      ]),
      ring(square),
    ];
    const map = read(
      mapOf(
        box([-99, 99], [-99, 99], { ROLE: " Fence" }),
        feature("MultiPolygon", [donut, [ring(square)]]),
        feature("Point", lonLat(0, 70), { radius_m: "5", role: "controlled", ceiling_m: null, floor_m: "30.5" }),
      ),
    );
    expect(map.areas.map((area) => [area.role, Math.round(clearance(area, [15, 15]))])).toEqual([
      ["keep_out", 5],
      ["keep_out", -5],
      ["controlled", 52],
    ]);
    expect(showMap(map)).toMatchObject({
      fence: [{ name: "feature 1" }],
      controlled: [{ center_north_east_m: [0, 70], radius_m: 5, floor_m: 30.5 }],
    });
  });

  test.each(["2030-01-02T03:04:00Z", "2030/01/02 04:04:00+01", 1_893_553_440, 1_893_553_440_000, "1893553440"])(
    "a time of %j",
    (until) => {
      expect(read(zone({ until })).areas[0].until).toBe(1_893_553_440);
    },
  );

  test.each([
    [zone({ name: "Crane", until: "2030-01-02 03:04" }), /feature 1 \("Crane"\): until .* the zone/],
    [zone({ from: "02/01/2030" }), /not one clear instant/],
    [zone({ from: 20_300_102 }), /not one clear instant/],
    [zone({ ceiling_m: "30,5" }), /ceiling_m .* number of metres/],
    [zone({ floor_m: 50, ceiling_m: 20 }), /floor_m is above/],
    [mapOf(zone(), feature("LineString", ring(square))), /feature 2: .*not an area/],
    [feature("Point", lonLat(0, 0)), /radius_m/],
    [feature("Polygon", [ring(square).map(([lon, lat]) => [lat, lon])]), /latitude and longitude swapped/],
    [
      feature("Polygon", [
        [
          [2_683_000, 1_248_000],
          [2_683_100, 1_248_000],
          [2_683_000, 1_248_100],
        ],
      ]),
      /not on Earth/,
    ],
    [{ ...mapOf(), crs: { properties: { name: "EPSG:2056" } } }, /Export it as WGS 84/],
    [{}, /neither GeoJSON nor/],
    [{ type: "FeatureCollection" }, /features must be a list/],
  ])("map %# is refused with its cause", (raw, message) => expect(() => read(raw)).toThrow(message));

  test("a zone across the antimeridian from home is next to it", () => {
    const fiji = { lat: -16.8, lon: 179.9999, amsl_m: 5 };
    expect(clearance(read(box([-20, 20], [50, 90], {}, fiji), fiji).areas[0], [0, 0])).toBeCloseTo(50);
  });

  test("the agent is shown the nearest areas, and told that there are more", () => {
    const shown = showMap(
      read(
        mapOf(
          ...Array.from({ length: 40 }, (_, index) =>
            box([400 - index * 10, 405 - index * 10], [0, 5], { name: index }),
          ),
        ),
      ),
    );
    expect([shown.zones.length, shown.zones[0].name, shown.areas_not_shown]).toEqual([12, "39", 28]);
  });

  test.skipIf(!outsideData)("each sample from elsewhere is zones, or a message that names the feature", () => {
    const plain =
      /not_ccw|not_cw|unclosed|problematic_(3d|4d|duplicate|excessive|holes|multitype|geometry_not_wrapped)|valid_geometry_(multi)?polygon/;
    const paths = readdirSync(`${outsideData}/geojson`, { recursive: true }).filter((path) =>
      path.endsWith(".geojson"),
    );
    expect(paths.length).toBeGreaterThan(70);
    for (const path of paths) {
      const raw = outside(`geojson/${path}`);
      const polygons = JSON.stringify(raw).match(/"type":"(Multi)?Polygon"/g)?.length ?? 0;
      let result: unknown;
      try {
        result = read(raw, { lat: 52.5, lon: 13.4, amsl_m: 30 }).areas.length;
      } catch (error) {
        result = error.message;
      }
      if (plain.test(path)) expect(result, path).toBeTypeOf("number");
      if (typeof result === "number")
        expect(result, path).toBeGreaterThanOrEqual(path.includes("empty_features") ? 0 : Math.max(1, polygons));
      else expect(result, path).toMatch(/^feature \d|^features must|^its crs|neither GeoJSON/);
    }
  });
});

describe("a QGroundControl plan", () => {
  const latLon = (north, east) => lonLat(north, east).reverse();
  const polygon = square.map((corner) => latLon(...corner));
  const plan = (geoFence) => ({ fileType: "Plan", geoFence });

  test("inclusion and exclusion, polygons and circles, latitude first", () => {
    const polygons = [
      { inclusion: false, polygon },
      { inclusion: true, polygon: [latLon(-90, -90), latLon(-90, 90), latLon(90, 0)] },
    ];
    const circles = [
      { inclusion: false, circle: { center: latLon(-40, 0), radius: 10 } },
      { inclusion: true, homeCentered: true, circle: { center: [0, 0], radius: 70 } },
    ];
    const { areas, fences } = read(plan({ version: 2, polygons, circles }));
    expect([...areas, ...fences].map((area) => [area.name, Math.round(clearance(area, [0, 0]))])).toEqual([
      ["exclusion polygon 1", 14],
      ["exclusion circle 1", 30],
      ["inclusion polygon 2", 40],
      ["inclusion circle 2", 70],
    ]);
  });

  test("format 1 has one fence", () =>
    expect(clearance(read(plan({ version: 1, polygon })).fences[0], [15, 15])).toBeCloseTo(5));

  test.each([
    [{ version: 2, polygons: [{ polygon }] }, /polygon 1: inclusion/],
    [{ version: 2, polygons: [{ inclusion: false, polygon: polygon.map(([lat, lon]) => [lon, lat]) }] }, /swapped/],
    [{ version: 3 }, /only 1 and 2/],
  ])("fence %# is refused with its cause", (fence, message) => expect(() => read(plan(fence))).toThrow(message));

  test.skipIf(!outsideData)("real plans with empty fences are maps with no zones", () => {
    const maps = readdirSync(`${outsideData}/plan`)
      .filter((name) => name.endsWith(".plan"))
      .map((name) => read(outside(`plan/${name}`)));
    expect(maps).toMatchObject(Array(3).fill({ areas: [], fences: [{ name: "500 m around home" }] }));
  });
});

describe("aircraft.json", () => {
  const [lon, lat] = lonLat(1000, 0);

  test.each([
    { lat, lon, alt_baro: 2000, gs: 100, baro_rate: 600 },
    { lat, lon, altitude: 2000, speed: 100, vert_rate: 600 },
    { lastPosition: { lat, lon }, alt_geom: 2000, gs: 100, geom_rate: 600 },
  ])("feet and knots become metres above home: %j", (given) => {
    const [found] = readTraffic({ now: 1.9e9, aircraft: [{ ...given, track: 90 }] }, home, limits).aircraft;
    expect([found.place[0], found.heights[0], found.velocity[1], found.climb_m_s]).toEqual(
      [1000, 121.6, 51.44, 3.05].map((value) => expect.closeTo(value, 1)),
    );
  });

  test.each([
    [{ aircraft: [] }, /now is missing/],
    [{ now: 1.9e9 }, /list of aircraft/],
    [{ now: 1.9e9, aircraft: [{ lat: 138.2, lon: -34.9 }] }, /aircraft.0.lat is 138.2/],
    [{ now: 1.9e9, aircraft: [{ lat, lon, alt_baro: "FL100" }] }, /aircraft.0.alt_baro/],
    [{ now: 1.9e9, aircraft: [{ hex: "abc", lat: lon, lon: lat }] }, /swapped/],
  ])("feed %# is refused with its cause", (raw, message) =>
    expect(() => readTraffic(raw, home, limits)).toThrow(message),
  );

  test.skipIf(!outsideData)("a real file has one aircraft with a position and one without, and is stale", async () => {
    const { look, fly, got } = await field({
      sources: { traffic: { use: "file", path: `${outsideData}/adsb/aircraft.json` } },
    });
    expect((await look()).sources.traffic.value).toMatchObject({ count: 1, without_position: 1 });
    expect([await fly(takeoff()), got()]).toEqual([{ up: "withheld stale" }, []]);
  });
});

describe("METAR", () => {
  const now = Date.UTC(2030, 2, 1, 0, 10) / 1000;
  const lastNight = Date.UTC(2030, 1, 28, 23, 50) / 1000;

  test.each([
    [
      "METAR KJFK 282350Z 31015G25KT 1 1/2SM BR FEW008 OVC020 05/03 A2992 RMK AO2",
      [2414.016, 243.84, 12.86, lastNight],
    ],
    ["LSZH 282350Z VRB02MPS CAVOK 05/03 Q1013 TEMPO 2000 BKN002=", [9999, null, 2, lastNight]],
    [
      "2029/12/28 23:50\nKJFK 282350Z 00000KT 3SM\n  VV002\n",
      [4828.032, 60.96, 0, Date.UTC(2029, 11, 28, 23, 50) / 1000],
    ],
    [[{ rawOb: "EDDF 282350Z 00000KT 6000 1500NE OVC000" }], [1500, 0, 0, lastNight]],
    [{ metar: "kjfk 010005z 00000kt m1/4sm clr" }, [401.336, null, 0, now - 300]],
  ])("%j", (raw, [visibility_m, cloud_base_m, wind_m_s, observed_at]) => {
    expect(readEnvironment(raw, now)).toEqual({
      visibility_m,
      cloud_base_m,
      wind_m_s,
      observed_at,
      preflight_at: null,
    });
  });

  test.each([
    ["EDDF 282350Z 00000KT 9999 VV///", /height of the cloud/],
    ["EDDF 282350Z 00000KT 9999 05/03", /height of the cloud/],
    ["EDDF 282350Z /////KT 9999 NCD", /wind/],
    ["EDDF 282350Z 00000KT CAVOK\nEDDF 282320Z 00000KT CAVOK", /2 times of observation/],
    ["Service unavailable", /not one METAR/],
    [{ visibility_m: 9000, wind_m_s: 1, observed_at: now }, /cloud_base_m is missing/],
  ])("%j is refused with its cause", (raw, message) => expect(() => readEnvironment(raw, now)).toThrow(message));
});

test("a map and a traffic file read the same however they are saved, and a rename is followed", async () => {
  const files = folder();
  const [lon, lat] = lonLat(5000, 0);
  const texts = {
    map: mapOf(zone({ name: "Grünstreifen" })),
    traffic: { now: Date.now() / 1000, aircraft: [{ flight: "ÉCOLE1", lat, lon }] },
  };
  const sources = { map: { use: "file", path: "map" }, traffic: { use: "file", path: "traffic" } };
  const { look } = await field({ files, sources });
  const seen = async (save) => {
    for (const [name, value] of Object.entries(texts)) files.write(name, save(JSON.stringify(value, null, 1)));
    const { map, traffic } = (await look()).sources;
    return [map.value ?? map.error, traffic.value ?? traffic.error];
  };
  const clean = await seen((text) => text);
  expect(clean).toMatchObject([{ zones: [{ name: "Grünstreifen" }] }, { aircraft: [{ name: "ÉCOLE1" }] }]);
  for (const save of Object.values(savings)) expect(await seen(save)).toEqual(clean);
  expect(await seen((text) => Buffer.from(text, "latin1"))).toEqual(
    Array(2).fill(expect.stringContaining("Save it as UTF-8")),
  );
});
