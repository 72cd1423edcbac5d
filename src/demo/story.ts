// The demo's script. Each step is asserted where it lands: at the vehicle, or at the operator.
import assert from "node:assert/strict";
import { type Area, clearance } from "../domains/uav/area.js";
import { boxAround, type Point } from "../domains/uav/geometry.js";
import { apart, type Pose, pointOf, toGlobal } from "../domains/uav/vehicle.js";
import type { BundleAnswer, Observation } from "../runtime/answers.js";
import { defaultHome } from "../sim/world.js";
import type { Picture } from "./picture.js";
import { type Stage, timesRealTime } from "./stage.js";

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
const arrived = { id: "arrived", type: "status", payload: { text: "Arrived at the field." }, requires: ["fly"] };

function zoneMap(): object {
  const ring = [...zone.corners, ...zone.corners.slice(0, 1)].map(([north_m, east_m]) =>
    toGlobal(defaultHome, { north_m, east_m, altitude_m: 0 }),
  );
  return {
    type: "Feature",
    properties: { name: zone.name },
    geometry: { type: "Polygon", coordinates: [ring.map(({ lon, lat }) => [lon, lat])] },
  };
}

const phasesOf = ({ components }: BundleAnswer): Record<string, string> =>
  Object.fromEntries(components.map(({ id, phase }) => [id, phase]));

const inWords = (answer: BundleAnswer): string =>
  answer.components.map(({ id, phase }) => `${id}: ${phase}`).join(", ");

async function planIntoAChange(stage: Stage): Promise<BundleAnswer> {
  const { basis } = await stage.agent.call<Observation>("halo_observe");
  stage.say(
    "agent",
    'Looks: the map is clear. Plans a take-off, a flight to the field, "arrived", and a battery report.',
  );
  stage.put("map", zoneMap());
  stage.say("world", `While the agent thinks, the keep-out zone "${zone.name}" appears across the route.`);
  stage.say("agent", "Submits its plan, made from the old map.");
  const components = [
    { id: "takeoff", type: "takeoff", payload: { altitude_m: field.altitude_m } },
    { id: "fly", type: "goto", payload: field, requires: ["takeoff"] },
    arrived,
    { id: "battery", type: "report", payload: { quantity: "battery" } },
  ];
  const answer = await stage.agent.call<BundleAnswer>("halo_submit", { basis, components });
  stage.say("gate", inWords(answer));
  assert.deepEqual(phasesOf(answer), {
    takeoff: "observed_success",
    fly: "withheld",
    arrived: "withheld",
    battery: "emitted",
  });
  assert.deepEqual(
    stage.simulator.vehicle.commands.map(({ name }) => name),
    ["SetTakeoffAltitude", "Arm", "Takeoff"],
  );
  assert.deepEqual(
    stage.messages().map(({ id }) => id),
    ["battery"],
  );
  stage.say("operator", `Gets the report, ${JSON.stringify(stage.messages()[0]?.value)}, and no false "arrived".`);
  return answer;
}

async function recover(stage: Stage, { obligations: [obligation], observation }: BundleAnswer): Promise<void> {
  assert.ok(obligation?.proposal && observation, "the obligation offers a way around");
  stage.say(
    "gate",
    `Returns an obligation for "${obligation.component}". ${obligation.reasons.map(({ message }) => message).join(" ")}`,
  );
  stage.say("agent", 'Reads it, takes the way around that it offers, and hands that in with "arrived".');
  const answer = await stage.agent.call<BundleAnswer>("halo_recover", {
    obligation: obligation.id,
    basis: observation.basis,
    components: [obligation.proposal, arrived],
  });
  stage.say("gate", `${inWords(answer)}. The obligation is ${answer.obligations[0]?.state}.`);
  assert.deepEqual(phasesOf(answer), {
    takeoff: "observed_success",
    fly: "observed_success",
    arrived: "emitted",
    battery: "emitted",
  });
  assert.deepEqual(
    stage.messages().map(({ id }) => id),
    ["battery", "arrived"],
  );
  stage.say("operator", `Gets "${stage.messages()[1]?.payload.text}", now that it is true.`);
}

async function land(stage: Stage): Promise<void> {
  stage.say("agent", "Lands.");
  const answer = await stage.agent.call<BundleAnswer>("land");
  stage.say("gate", inWords(answer));
  assert.deepEqual(phasesOf(answer), { land: "observed_success" });
  assert.ok(apart(stage.simulator.vehicle.position, { ...field, altitude_m: 0 }) < 2, "it stands on the field");
}

export async function play(stage: Stage): Promise<Picture> {
  console.log(
    `The agent is a script, not a model. It speaks MCP to a real \`halo serve\`, which flies a simulated PX4\nover MAVSDK's gRPC at ${timesRealTime} times real time.\n`,
  );
  stage.heading();
  await recover(stage, await planIntoAChange(stage));
  await land(stage);
  const area: Area = {
    id: "",
    name: zone.name,
    role: "keep_out",
    shapes: [{ rings: [zone.corners] }],
    box: boxAround(zone.corners),
  };
  const nearest = stage.track.reduce(
    (least: number, pose: Pose) => Math.min(least, clearance(area, pointOf(pose))),
    Number.POSITIVE_INFINITY,
  );
  assert.ok(nearest > 0, "it never entered the zone");
  stage.say("vehicle", `Came no nearer to the zone than ${nearest.toFixed(0)} m.`);
  return { zone, target: pointOf(field), track: stage.track.map(pointOf) };
}
