// Maps in the formats that authorities publish and pilots draw, judged by which flights they allow.
import { readFileSync } from "node:fs";
import { strToU8, zipSync } from "fflate";
import { describe, expect, onTestFinished, test } from "vitest";
import { readAuthority } from "../../../src/domains/uav/feeds/authority.js";
import { mapFiles } from "../../../src/domains/uav/maps/files.js";
import { readMap } from "../../../src/domains/uav/maps/map.js";
import { pack, smallBytes } from "../../../src/domains/uav/maps/packing.js";
import { aboutMap, showMap } from "../../../src/domains/uav/maps/shown.js";
import { airspaceFault, zoneFault } from "../../../src/domains/uav/planning/airspace.js";
import { at, box, feature, flying, goto, home, lonLat, mapOf, ring } from "../../rig/field.js";
import { folder, outsideData, part, phases } from "../../rig/folder.js";
import { item, planOf, waypoint } from "../../rig/plans.js";
import { halo } from "../../rig/process.js";

const read = (raw, from = home, more = {}) => readMap(raw, from, { max_range_m: 500, ...more });
const monday = "2026-12-21T12:00:00Z";

/** What a hover at home gets. */
function verdict(map, { altitude = 20, time = monday, seconds = 10, named = undefined, north = 0 } = {}) {
  const [pose, now] = [at(north, 0, altitude), Date.parse(time) / 1000];
  const stretch = {
    legs: [{ from: pose, to: pose, leaving: [] }],
    radius_m: 1,
    height_margin_m: 0,
    duration_s: seconds,
  };
  const authorizations = named ? [{ airspace: named, ceiling_m: 1000, until: now + 3600 }] : [];
  if (zoneFault(stretch, map, now)) return "keep out";
  return airspaceFault(stretch, map, readAuthority({ authorizations }), now) ? "authorization" : "free";
}
const doubts = (map) => map.areas.flatMap((area) => area.doubts ?? []).join();

async function fromFiles(contents, options = {}) {
  const files = folder();
  for (const [name, content] of Object.entries(contents)) files.write(name, content);
  const source = await mapFiles.source.parse({ path: Object.keys(contents), ...options })({ directory: files.path });
  onTestFinished(source.close);
  return { files, source, value: (await source.read()).value };
}

const corners = [
  [-50, -50],
  [-50, 50],
  [50, 50],
  [50, -50],
];
const polygon = { type: "Polygon", coordinates: [ring(corners)] };
const volume = (more = {}) => ({ uomDimensions: "M", horizontalProjection: polygon, ...more });
const zone = (more = {}) => ({
  identifier: "Z-1",
  name: "Quarry",
  restriction: "PROHIBITED",
  geometry: [volume()],
  ...more,
});
const during = (...applicability) => read({ features: [zone({ applicability })] });
const kml = (...placemarks) =>
  `<?xml version="1.0"?>\n<kml><Document><Folder>\n${placemarks.join("\n")}\n</Folder></Document></kml>`;
const coordinates = (points) =>
  `<coordinates>\n${ring(points)
    .map((position) => `${position},0`)
    .join("\n")}</coordinates>`;
const drawn = (name, more = "", points = corners) =>
  `<Placemark><name>${name}</name>${more}<Polygon><outerBoundaryIs><LinearRing>${coordinates(points)}</LinearRing></outerBoundaryIs></Polygon></Placemark>`;
const pin = (name, north, east, more = "") =>
  `<Placemark><name>${name}</name>${more}<Point><coordinates>${lonLat(north, east)}</coordinates></Point></Placemark>`;

const savings = {
  "as it is": (text) => text,
  "with CRLF and blank lines": (text) => text.replace(/^\ufeff?/, "$&\n").replaceAll("\n", "\r\n\r\n"),
  "as UTF-16": (text) => Buffer.from(`\ufeff${text.replace(/^\ufeff/, "")}`, "utf16le"),
  "in a zip": (text) => Buffer.from(zipSync({ "zones.json": strToU8(text) })),
};

describe.skipIf(!outsideData).each(Object.entries(savings))("the authorities' samples, saved %s", (_, saved) => {
  async function sample(name) {
    const { value } = await fromFiles({
      "download.txt": saved(readFileSync(`${outsideData}/airspace/${name}.json`, "utf8")),
    });
    return (lat, lon, amsl_m = 10) => read(value, { lat, lon, amsl_m });
  }
  const across = (map, ...cases) => cases.map((each) => verdict(map, each)).join(", ");

  test("Luxembourg", async () => {
    const from = await sample("ed269-lu");
    expect(across(from(49.63, 6.2, 370), { altitude: 119, named: "LU-P-001" }, { altitude: 121 })).toBe(
      "keep out, free",
    );
    const time = "2026-08-01T12:00:00Z";
    const cases = [{ time }, { time, altitude: 41 }, { time: "2026-08-01T18:00:00Z" }, { time, named: "LU-T-002" }];
    expect(across(from(49.625, 6.28), ...cases)).toBe("authorization, free, free, free");
  });

  test("Finland", async () => {
    const from = await sample("ed269-fi");
    const cases = [{ altitude: 49 }, { altitude: 51 }, { named: "Helsinki-Vantaa lentoasema" }];
    expect(across(from(60.32, 24.95), ...cases)).toBe("authorization, free, free");
    expect([verdict(from(60.22, 24.92)), showMap(from(60.22, 24.92)).unrestricted]).toEqual(["free", ["Keskuspuisto"]]);
  });

  test("Sweden", async () => {
    const from = await sample("ed318-se");
    const range = [{}, { altitude: 151 }, { time: "2028-01-01T00:00:00Z" }, { named: "Exempel testområde" }];
    expect(across(from(59.02, 16.05), ...range)).toBe("authorization, free, free, free");
    expect(across(from(58.5, 15.5), { north: 495, time: "2040-01-01T00:00:00Z" }, { north: 505 })).toBe(
      "authorization, free",
    );
    const inside = [{ north: 1845, altitude: 447 }, { time: "2026-12-22T20:59:00Z" }];
    const outside = [
      { north: 1860 },
      { altitude: 448 },
      { time: "2026-12-22T21:00:00Z" },
      { time: "2026-12-23T12:00:00Z" },
    ];
    expect(across(from(58.9, 14.9), ...inside, ...outside)).toBe(
      "authorization, authorization, free, free, free, free",
    );
  });

  test("the FAA", async () => {
    const from = await sample("faa-uasfm");
    const cases = [{}, { altitude: 100 }, { named: "KLGA" }, { named: "KLGA 200 ft" }];
    expect(across(from(40.77, -73.91), ...cases)).toBe("authorization, authorization, free, free");
    expect(across(from(40.77, -73.89), ...cases)).toBe("authorization, authorization, free, authorization");
    expect(showMap(from(40.77, -73.91)).controlled[0].restriction).toMatch(/LaGuardia.*up to 200 ft/);
  });
});

describe("ED-269 and ED-318", () => {
  test.each([
    ["a list of zones", [zone()]],
    ["UASZoneList", { UASZoneList: [zone()] }],
    ["one zone", zone()],
    ["its fields in GeoJSON", feature("Polygon", polygon.coordinates, zone())],
  ])("%s is ED-269", (_, raw) => expect(read(raw).areas[0].published.identifier).toBe("Z-1"));

  test("a circle's radius is in metres, also beside heights in feet, and each volume has its own heights", () => {
    const horizontalProjection = { type: "Circle", center: lonLat(0, 0), radius: 300 };
    const limits = { lowerLimit: 100, lowerVerticalReference: "AGL", upperLimit: 200, upperVerticalReference: "AGL" };
    const low = volume({ upperLimit: 10, upperVerticalReference: "AGL" });
    const map = read([zone({ geometry: [volume({ ...limits, uomDimensions: "FT", horizontalProjection }), low] })]);
    const cases = [{ altitude: 31, north: 290 }, { altitude: 30 }, { altitude: 61 }, { altitude: 9 }];
    expect(cases.map((each) => verdict(map, each))).toEqual(["keep out", "free", "free", "keep out"]);
    expect(doubts(map)).toMatch(/radius is read in metres/);
  });

  test.each([
    [{ upperLimit: 600, upperVerticalReference: "AMSL" }, [undefined, 112], /^$/],
    [{ upperLimit: 600, upperVerticalReference: "WGS84" }, [undefined, 222], /ellipsoid/],
    [{ lowerLimit: 500, upperLimit: 600 }, [12, 600], /no known reference/],
    [{ upperLimit: "UNL" }, [undefined, undefined], /not a number/],
    [{ upperLimit: 0, upperVerticalReference: "AGL" }, [undefined, undefined], /may stand for none/],
    [{ lowerLimit: 90, upperLimit: 50 }, [undefined, undefined], /every height/],
    [{ uomDimensions: "yd", lowerLimit: 100, lowerVerticalReference: "AGL" }, [30.48, undefined], /its unit/],
  ])("the heights %j are %j above home", (limits, expected, doubt) => {
    const map = read([zone({ geometry: [volume(limits)] })]);
    expect([map.areas[0].floor_m, map.areas[0].ceiling_m, doubts(map)]).toEqual([
      ...expected,
      expect.stringMatching(doubt),
    ]);
  });

  test("terrain_error_m makes a zone over the ground taller", () => {
    const limits = { lowerLimit: 40, lowerVerticalReference: "AGL", upperLimit: 60, upperVerticalReference: "AGL" };
    const map = read([zone({ geometry: [volume(limits)] })], home, { terrain_error_m: 15 });
    expect(map.areas[0]).toMatchObject({ floor_m: 25, ceiling_m: 75 });
  });

  test("hours run over midnight and into the next week, in their own time zone, and count for a whole motion", () => {
    const map = during({
      permanent: "NO",
      schedule: [{ day: ["SUN"], startTime: "22:00:00+02:00", endTime: "03:00+02:00" }],
    });
    const times = ["2026-12-20T19:59:00Z", "2026-12-20T20:00:00Z", "2026-12-21T00:59:00Z", "2026-12-21T01:00:00Z"];
    expect(times.map((time) => verdict(map, { time }))).toEqual(["free", "keep out", "keep out", "free"]);
    expect(verdict(map, { time: times[0], seconds: 61 })).toBe("keep out");
  });

  test.each([
    [{ permanent: "YES", endDateTime: "2020-01-01T00:00Z" }, /permanent and also/],
    [{ permanent: "NO" }, /no times/],
    [{ startDateTime: "2026-07-22T07:00Z", endDateTime: "2026-07-22T06:50Z" }, /ends before it starts/],
    [{ endDateTime: "2026-12-21T01:00:00" }, /no time zone/],
    [{ endDateTime: "20/12/2026" }, /not a time/],
    [{ schedule: [{ day: ["SUN"], startEvent: "SS", endEvent: "SR" }] }, /by the sun/],
    [{ schedule: [{ day: ["Holidays"], startTime: "06:00Z", endTime: "18:00Z" }] }, /its days/],
  ])("in doubt, %j holds", (applicability, doubt) => {
    const map = during(applicability);
    expect([verdict(map), doubts(map)]).toEqual(["keep out", expect.stringMatching(doubt)]);
  });

  test("the layers of an ED-318 zone keep their heights, and a restriction that is not known is keep-out", () => {
    const layer = (lower, upper) => ({
      ...polygon,
      layer: { lower, upper, lowerReference: "AGL", upperReference: "AGL" },
    });
    const geometry = { type: "GeometryCollection", geometries: [layer(0, 10), layer(50, 60)] };
    const map = read({ type: "Feature", properties: { identifier: "X", type: "SPECIAL" }, geometry });
    expect([5, 30, 55].map((altitude) => verdict(map, { altitude }))).toEqual(["keep out", "free", "keep out"]);
  });

  test("a zone with no shape is named, and never dropped", () =>
    expect(() => read({ features: [zone(), zone({ identifier: "Z-2", geometry: [] })] })).toThrow(
      /zone 2 \("Z-2"\): it has no geometry/,
    ));
});

describe("KML and KMZ", () => {
  const wide = corners.map(([north, east]) => [north * 4, east * 4]);
  const field = kml(
    drawn("Field", "<description><![CDATA[<p>Ours.</p><p>Role: fence<br>ceiling_m = 60</p>]]></description>", wide),
    drawn("Pond &amp; reeds"),
    pin("Scheune é", 80, 20),
    pin("Mast", -90, 0, '<ExtendedData><Data name="radius_m"><value>15</value></Data></ExtendedData>'),
  );

  test.each(
    Object.entries({
      ...savings,
      "as a KMZ": (text) => Buffer.from(zipSync({ "doc.kml": strToU8(text), "files/icon.png": new Uint8Array(9) })),
      "as Latin-1 that says so": (text) => Buffer.from(text.replace('"1.0"', '"1.0" encoding="ISO-8859-1"'), "latin1"),
    }),
  )("fences, zones and places, saved %s", async (_, saved) => {
    const map = read((await fromFiles({ "field.json": saved(field) })).value);
    expect(showMap(map)).toMatchObject({
      fence: [{ name: "Field", ceiling_m: 60 }],
      zones: [{ name: "Pond & reeds" }, { name: "Mast", radius_m: 15 }],
      places: [{ name: "Scheune é", north_east_m: [80, 20] }],
    });
    expect(doubts(map)).toMatch(/so it is keep-out/);
  });

  test("a config can say that a file is the fence", async () => {
    const { value } = await fromFiles({ "a.kml": kml(drawn("Field")) }, { role: "fence" });
    expect(read(value).fences.map(({ name }) => name)).toEqual(["Field"]);
  });

  const bomb = Buffer.from(zipSync({ "doc.kml": new Uint8Array(33 * 2 ** 20).fill(32) }, { level: 1 }));
  const lying = Buffer.from(bomb);
  lying.writeUInt32LE(1000, lying.lastIndexOf("PK\x01\x02") + 24);
  test.each([
    [field.slice(0, -30), /not valid XML at line \d+.*half saved/],
    [
      kml(`<Placemark><LineString><coordinates>8,47 8.1,47</coordinates></LineString></Placemark>`),
      /placemark 1: .*not an area/,
    ],
    [kml(drawn("A").replaceAll(".", ",")), /placemark 1 \("A"\): .*decimal points/],
    [kml(pin("Mast", 0, 0, "<description>ceiling_m: 30</description>")), /radius_m/],
    [kml("<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>"), /links to "other.kml"/],
    ['<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', /not valid XML/],
    [bomb, /unpacks to more than the limit of 32 MiB/],
    [lying, /cannot be unpacked \(too many bytes/],
    [bomb.subarray(0, 900), /half saved/],
    [Buffer.from(zipSync({ "zones.shp": new Uint8Array(9) })), /a shapefile, which is not supported/],
    ["<gpx/>", /GPX, which is not supported/],
    ["* Airspace\r\nAC R\r\nAN Range\r\n", /OpenAir, which is not supported/],
    ["QGC WPL 110\n", /Mission Planner, which is not supported/],
    [{ geometryType: "esriGeometryPolygon", features: [] }, /Esri JSON/],
    [{ ...mapOf(), properties: { exceededTransferLimit: true } }, /one page of a longer/],
  ])("file %# is refused with its cause", (content, message) =>
    expect(fromFiles({ "f.kml": content })).rejects.toThrow(message),
  );
});

describe("a country's file", () => {
  const country = (...more) => ({
    features: [
      ...Array.from({ length: 3000 }, (_, index) => {
        const center = [7 + (index % 60) / 20, 46.02 + Math.floor(index / 60) / 20];
        return zone({
          identifier: `C${index}`,
          geometry: [volume({ horizontalProjection: { type: "Circle", center, radius: 200 } })],
        });
      }),
      ...more,
    ],
  });

  test("it is unpacked around the pilot's fence, and not read again when the pilot's file changes", async () => {
    const huge = { type: "Circle", center: [home.lon + 1, home.lat], radius: 80_000 };
    const national = country(zone({ identifier: "Far centre", geometry: [volume({ horizontalProjection: huge })] }));
    const { files, source, value } = await fromFiles({ "country.json": national, "own.geojson": mapOf() });
    expect([verdict(read(value)), read(value).areas.length < 100, read(value).files[0].count]).toEqual([
      "keep out",
      true,
      3001,
    ]);
    files.write("own.geojson", box([-100, 40_000], [-100, 100], { role: "fence" }));
    const next = (await source.read()).value;
    expect(next.packed_maps[0]).toBe(value.packed_maps[0]);
    const reachable = (map) =>
      map.areas.filter(
        ({ box: [south, west, north, east] }) => north > -5000 && south < 45_000 && east > -5000 && west < 5000,
      );
    const ids = (map) =>
      reachable(map)
        .map(({ id }) => id)
        .sort();
    expect([ids(read(next)).length > 20, ids(read(next))]).toEqual([true, ids(read(national))]);
  });

  test("a fault in it names the file and the zone", () =>
    expect(fromFiles({ "country.json": country(zone({ geometry: [{}] })) })).rejects.toThrow(
      /country.json: zone 3001/,
    ));
});

describe("plans and places", () => {
  const first = waypoint(at(20, 0));

  test.skipIf(!outsideData)("QGroundControl's samples can be flown, by the names of their files", async () => {
    const names = ["sample", "sample_with_survey", "sample_without_mission"];
    const contents = names.map((name) => [
      `${name}.plan`,
      readFileSync(`${outsideData}/plan/qgroundcontrol_${name}.plan`),
    ]);
    expect(showMap(read((await fromFiles(Object.fromEntries(contents))).value)).plans).toEqual([
      { name: "sample", waypoints: 6 },
      { name: "sample_with_survey", waypoints: 8 },
    ]);
  });

  test.each([
    [item(177), /item 2 \(jump, MAVLink command 177\)/],
    [item(31_010), /item 2 \(MAVLink command 31010\)/],
    [{ ...first, frame: 10 }, /item 2 \(waypoint.*its frame is 10/],
    [item(2000, [0, 2, 0]), /series of photos/],
    [{ type: "ComplexItem", complexItemType: "StructureScan" }, /item 2 \("StructureScan"\)/],
  ])("item %# refuses its plan, and is named", (refused, message) => {
    expect(read(planOf(first, refused)).plans[0].refused).toMatch(message);
  });

  test("a target that makes no sense is withheld with the reason, and nothing moves", async () => {
    const { set, submit, got } = await flying();
    await set("map", [kml(pin("Barn", 9, 9), pin("Gate", 1, 1), pin("Gate", 50, 1)), planOf(first, item(177))]);
    const reasonOf = async (component) =>
      (await submit([component])).components[0].reasons.map(({ message }) => message).join();
    expect(await reasonOf(goto({ place: "Bran", altitude_m: 9 }))).toMatch(/no place "Bran". Did you mean "Barn"/);
    expect(await reasonOf(goto({ place: "Gate", altitude_m: 9 }))).toMatch(/2 places called "Gate"/);
    expect(await reasonOf(goto({ lat: 47, altitude_m: 9 }))).toMatch(/both lat and lon/);
    expect(await reasonOf(goto({ ...at(1, 1), place: "Barn" }))).toMatch(/more than one way/);
    expect(await reasonOf(goto({ north_m: 1, altitude_m: 9 }))).toMatch(/^payload.east_m is missing\.[^,]*$/);
    expect(await reasonOf(part("go", "turn", {}))).toMatch(/either heading_deg or by_deg/);
    expect(await reasonOf(part("go", "fly_plan", { plan: "plan" }))).toMatch(
      /^[^,]*, because of item 2 \(jump[^.]*\.$/,
    );
    expect(got()).toEqual([]);
  });

  test("a place that was moved after the agent looked is not flown to", async () => {
    const { set, submit, look } = await flying();
    await set("map", kml(pin("Barn", 9, 9)));
    const { basis } = await look();
    await set("map", kml(pin("Barn", 90, 9)));
    expect(phases(await submit([goto({ place: "Barn", altitude_m: 9 })], { basis }))).toEqual({ go: "withheld drift" });
  });

  test("a photo that nothing reports fails, and is not asked for again", async () => {
    const { vehicle, submit, got } = await flying();
    vehicle.set("TRIG_MODE", 0);
    const [{ phase, reasons }] = (await submit([part("shot", "photo")])).components;
    expect([phase, reasons[0].message, got()]).toEqual(["failed", expect.stringMatching(/TRIG_MODE/), ["Photo"]]);
  });
});

test("halo doctor lists the zones near home as they were understood", async () => {
  const files = folder();
  const applicability = [{ schedule: [{ day: ["MON"], startTime: "06:00Z", endTime: "21:00Z" }] }];
  const geometry = [volume({ uomDimensions: "FT", upperLimit: 2000, upperVerticalReference: "AMSL" })];
  const national = [zone({ restriction: "CONDITIONAL", applicability, geometry })];
  files.write("country.json", national);
  files.write("own.kml", kml(pin("Barn", 9, 9)));
  const map = { use: "file", path: ["country.json", "own.kml"] };
  const config = files.write("halo.json", { catalog: "uav-px4", data_dir: "data", simulator: {}, sources: { map } });
  const { stdout } = await halo(files.path, "doctor", "--config", config);
  expect(stdout).toMatch(
    /country.json: ED-269, 1 area\.[\s\S]*note zone +"Quarry" \(Z-1\), around home[\s\S]*place +"Barn"/,
  );
  expect(aboutMap(read(national), Date.parse(monday) / 1000)[1].text).toBe(
    '"Quarry" (Z-1), around home. Needs an authorization (CONDITIONAL), from the ground to 2000 ft above sea level, which is up to 121.6 m above home, on Mon 06:00–21:00 UTC, so now. In doubt: the gate cannot judge its conditions, so it needs an authorization.',
  );
});

test.each([0, smallBytes])("a KML with a picture under its zone is read, with %i bytes more too", async (more) => {
  const outline = `<LinearRing><coordinates>${ring(corners).join(" ")}</coordinates></LinearRing>`;
  const text = `<kml><GroundOverlay/><Placemark>${outline}</Placemark>${" ".repeat(more)}</kml>`;
  expect(verdict(read({ packed_maps: await pack(Buffer.from(text), {}) }))).toBe("keep out");
});
