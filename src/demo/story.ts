// The demo's script. Each step is asserted where it lands: at the vehicle, or at the operator.
import assert from "node:assert/strict";
import { boxAround, type Point } from "../domains/uav/geometry.js";
import { type Area, clearance } from "../domains/uav/maps/area.js";
import { apart, type Home, type Pose, pointOf, toGlobal } from "../domains/uav/vehicle.js";
import type { BundleAnswer, Observation } from "../runtime/answers.js";
import type { Picture } from "./picture.js";
import type { DemoSetup } from "./setup.js";

const field = { north_m: 30, east_m: 220, altitude_m: 15 };
const zone = {
  name: "Rescue helicopter",
  corners: [
    [-25, 85],
    [-30, 135],
    [35, 145],
    [50, 95],
  ] as Point[],
};
const secondZone = {
  name: "Crowd",
  corners: [
    [220, 190],
    [220, 250],
    [250, 250],
    [250, 190],
  ] as Point[],
};
const arrived = { id: "arrived", type: "status", payload: { text: "Arrived at the field." }, requires: ["fly"] };

type Zone = typeof zone;

function mapOf(zones: readonly Zone[], home: Home): object {
  const features = zones.map(({ name, corners }) => {
    const ring = [...corners, ...corners.slice(0, 1)].map(([north_m, east_m]) =>
      toGlobal(home, { north_m, east_m, altitude_m: 0 }),
    );
    const geometry = { type: "Polygon", coordinates: [ring.map(({ lon, lat }) => [lon, lat])] };
    return { type: "Feature", properties: { name }, geometry };
  });
  return { type: "FeatureCollection", features };
}

const phasesOf = ({ components }: BundleAnswer): Record<string, string> =>
  Object.fromEntries(components.map(({ id, phase }) => [id, phase]));

const inWords = (answer: BundleAnswer): string =>
  answer.components.map(({ id, phase }) => `${id}: ${phase}`).join(", ");

/** A call answers after 20 s at most, and a flight in real time takes longer. */
async function settled(demo: DemoSetup, call: Promise<BundleAnswer>): Promise<BundleAnswer> {
  let answer = await call;
  while (!answer.settled) answer = await demo.agent.call("halo_status", { bundle: answer.bundle, wait_ms: 20_000 });
  return answer;
}

async function planIntoAChange(demo: DemoSetup): Promise<BundleAnswer> {
  const { basis } = await demo.agent.call<Observation>("halo_observe");
  demo.say(
    "agent",
    'Looks: the map is clear. Plans a take-off, a flight to the field, "arrived", and a battery report.',
  );
  demo.put("map", mapOf([zone], demo.drone.home));
  demo.say("world", `While the agent thinks, the keep-out zone "${zone.name}" appears across the route.`);
  demo.say("agent", "Submits its plan, made from the old map.");
  const components = [
    { id: "takeoff", type: "takeoff", payload: { altitude_m: field.altitude_m } },
    { id: "fly", type: "goto", payload: field, requires: ["takeoff"] },
    arrived,
    { id: "battery", type: "report", payload: { quantity: "battery" } },
  ];
  const answer = await settled(demo, demo.agent.call("halo_submit", { basis, components }));
  demo.say("gate", inWords(answer));
  assert.deepEqual(phasesOf(answer), {
    takeoff: "observed_success",
    fly: "withheld",
    arrived: "withheld",
    battery: "emitted",
  });
  assert.ok(apart(demo.place, { ...field, north_m: 0, east_m: 0 }) < 2, "it hovers over home");
  assert.deepEqual(
    demo.messages().map(({ id }) => id),
    ["battery"],
  );
  demo.say("operator", `Gets the report, ${JSON.stringify(demo.messages()[0]?.value)}, and no false "arrived".`);
  return answer;
}

async function recover(demo: DemoSetup, { obligations: [obligation], observation }: BundleAnswer): Promise<void> {
  assert.ok(obligation?.proposal && observation, "the obligation offers a way around");
  demo.say(
    "gate",
    `Returns an obligation for "${obligation.component}". ${obligation.reasons.map(({ message }) => message).join(" ")}`,
  );
  demo.say("agent", 'Reads it, takes the way around that it offers, and hands that in with "arrived".');
  const answer = await settled(
    demo,
    demo.agent.call("halo_recover", {
      obligation: obligation.id,
      basis: observation.basis,
      components: [obligation.proposal, arrived],
    }),
  );
  demo.say("gate", `${inWords(answer)}. The obligation is ${answer.obligations[0]?.state}.`);
  assert.deepEqual(phasesOf(answer), {
    takeoff: "observed_success",
    fly: "observed_success",
    arrived: "emitted",
    battery: "emitted",
  });
  assert.deepEqual(
    demo.messages().map(({ id }) => id),
    ["battery", "arrived"],
  );
  demo.say("operator", `Gets "${demo.messages()[1]?.payload.text}", now that it is true.`);
}

async function stopInFlight(demo: DemoSetup): Promise<void> {
  const { basis } = await demo.agent.call<Observation>("halo_observe");
  demo.say("agent", "Flies on, to the north.");
  const components = [{ id: "onward", type: "goto", payload: { ...field, north_m: 330 } }];
  const flight = settled(demo, demo.agent.call("halo_submit", { basis, components }));
  await Promise.race([flight, demo.reaches(({ north_m }) => north_m > field.north_m + 25)]);
  demo.put("map", mapOf([zone, secondZone], demo.drone.home));
  demo.say("world", `In mid-flight, the zone "${secondZone.name}" appears ahead.`);
  const answer = await flight;
  demo.say("gate", `${inWords(answer)}. ${answer.components[0]?.stop}`);
  assert.deepEqual(phasesOf(answer), { onward: "failed" });
}

async function land(demo: DemoSetup): Promise<void> {
  const above = demo.place;
  demo.say("agent", "Lands.");
  const answer = await settled(demo, demo.agent.call("land"));
  demo.say("gate", inWords(answer));
  assert.deepEqual(phasesOf(answer), { land: "observed_success" });
  assert.ok(apart(demo.place, { ...above, altitude_m: 0 }) < 3, "it stands where it was stopped");
}

function nearestTo({ name, corners }: Zone, track: readonly Pose[]): number {
  const area: Area = { id: "", name, role: "keep_out", shapes: [{ rings: [corners] }], box: boxAround(corners) };
  return track.reduce((least, pose) => Math.min(least, clearance(area, pointOf(pose))), Number.POSITIVE_INFINITY);
}

export async function play(demo: DemoSetup): Promise<Picture> {
  console.log(
    `The agent is a script, not a model. It speaks MCP to a real \`halo serve\`, which flies\n${demo.drone.name}.\n`,
  );
  demo.heading();
  await recover(demo, await planIntoAChange(demo));
  const wayAround = demo.track.map(pointOf);
  await stopInFlight(demo);
  await land(demo);
  const nearest = Math.min(nearestTo(zone, demo.track), nearestTo(secondZone, demo.track));
  assert.ok(nearest > 0, "it never entered a zone");
  demo.say("vehicle", `Came no nearer to a zone than ${nearest.toFixed(0)} m.`);
  return { zone, target: pointOf(field), track: wayAround };
}
