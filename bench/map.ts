// A country's map of 20 MB, saved while a gate runs: how long until it is in force, and how long a stop waits meanwhile.
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { serveGrpc } from "#halo/domains/uav/simulator/grpc.js";
import { Simulator } from "#halo/domains/uav/simulator/simulator.js";
import type { Observation } from "#halo/index.js";
import { connect, halo, ms, quantile, type Row, scratch } from "./measure.js";

const [lat, lon] = [47.397742, 8.545594];
const bytes = 20e6;
const goalMs = 2000;

/** Zones of 40 corners over three degrees by four. The first is beside home, and is moved in each round. */
function ringOf(index: number, round: number): number[][] {
  const [north, east] =
    index === 0 ? [0.002 + round / 1e4, 0] : [((index * 0.618034) % 3) - 1.5, ((index * 0.7548777) % 4) - 2];
  return Array.from({ length: 41 }, (_, corner) => {
    const angle = ((corner % 40) * Math.PI) / 20;
    return [lon + east + Math.cos(angle) / 1e3, lat + north + Math.sin(angle) / 1e3].map((degrees) =>
      Number(degrees.toFixed(7)),
    );
  });
}

function filled(zone: (index: number) => string, separator: string): string {
  const count = Math.ceil(bytes / zone(1).length);
  return Array.from({ length: count }, (_, index) => zone(index)).join(separator);
}

const formats: Readonly<Record<string, (round: number) => string>> = {
  "ED-269": (round) => {
    const zone = (index: number): string =>
      JSON.stringify({
        identifier: `Z${index}`,
        name: `Zone ${index}`,
        restriction: "REQ_AUTHORISATION",
        applicability: [{ permanent: "NO", startDateTime: "2026-01-01T00:00:00Z" }],
        geometry: [
          {
            ...{ uomDimensions: "M", upperLimit: 120, upperVerticalReference: "AGL" },
            horizontalProjection: { type: "Polygon", coordinates: [ringOf(index, round)] },
          },
        ],
      });
    return `{"features":[${filled(zone, ",")}]}`;
  },
  KML: (round) => {
    const zone = (index: number): string =>
      `<Placemark><name>Zone ${index}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>${ringOf(index, round).join(" ")}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>`;
    return `<kml><Document>${filled(zone, "\n")}</Document></kml>`;
  },
};

/** `land` stands for the stops, since each one sends a command of its own. */
async function measure(format: string, textOf: (round: number) => string): Promise<Row[]> {
  const simulator = new Simulator({ home: { lat, lon, amsl_m: 488 }, indoors: false }, 1e-6);
  Object.assign(simulator.vehicle, { armed: true, inAir: true }).position.altitude_m = 50;
  const front = await serveGrpc(simulator);
  const vehicle = { use: "mavsdk", address: front.address };
  const byHand = { use: "operator" };
  const sources = {
    vehicle,
    map: { use: "file", path: "map" },
    traffic: byHand,
    authority: byHand,
    environment: byHand,
  };
  const folder = scratch({
    "halo.json": { catalog: "uav-px4", data_dir: "data", sources, adapters: { vehicle } },
    map: { type: "FeatureCollection", features: [] },
  });
  const { call, client } = await connect(halo, "serve", "--config", join(folder, "halo.json"));
  const epoch = async (): Promise<string | undefined> =>
    ((await call<Observation>("halo_observe")).sources.map?.value as { epoch?: string } | undefined)?.epoch;
  const stop = async (): Promise<number> => {
    await pause(100);
    const sentAt = performance.now();
    await new Promise<void>((arrived, failed) => {
      simulator.vehicle.onCommand = ({ name }): void => (name === "Land" ? arrived() : undefined);
      call("halo_submit", { components: [{ id: `stop${Math.round(sentAt)}`, type: "land" }], wait_ms: 0 }).catch(
        failed,
      );
    });
    return performance.now() - sentAt;
  };
  const [loads, idle, busy]: [number[], number[], number[]] = [[], [], []];
  const seen = new Set([undefined, await epoch()]);
  while (idle.length < 20) idle.push(await stop());
  for (let round = 0; round < 5; round++) {
    writeFileSync(join(folder, "saving"), textOf(round));
    renameSync(join(folder, "saving"), join(folder, "map"));
    const start = performance.now();
    const loaded = epoch().then((next) => {
      loads.push(performance.now() - start);
      if (seen.size === seen.add(next).size) throw new Error(`The ${format} file was not read.`);
    });
    while (loads.length === round) busy.push(await stop());
    await loaded;
  }
  await client.close();
  for (const part of [front, simulator]) part.close();
  const spread = (times: readonly number[]): string => `${ms(quantile(times, 0.5))} (${ms(quantile(times, 0.95))})`;
  const load = quantile(loads, 0.5);
  return [
    {
      what: `A map of 20 MB in ${format}, from saved to in force`,
      figures: spread(loads),
      result: ms(load),
      goal: "under 2 s",
      met: load < goalMs,
    },
    {
      what: "A stop meanwhile, from the call to the vehicle, against one before",
      figures: `${spread(busy)} against ${spread(idle)}`,
      result: `at worst ${ms(Math.max(...busy))}`,
      met: true,
    },
  ];
}

export async function map(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [format, textOf] of Object.entries(formats)) rows.push(...(await measure(format, textOf)));
  return rows;
}
