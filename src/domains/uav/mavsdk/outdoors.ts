// Flying by GPS, through PX4's own modes.
import type { Outcome } from "../../../index.js";
import { distance } from "../geometry.js";
import { pointOf, poseOf, toGlobal, type Vehicle } from "../vehicle.js";
import type { Airframe } from "./adapter.js";
import { type Flight, metres } from "./flight.js";

/** How near to home a return has to land. */
const homeRadiusM = 5;

function fromHome(vehicle: Vehicle): number {
  const here = poseOf(vehicle);
  return here ? distance([0, 0], pointOf(here)) : Number.NaN;
}

const settled = (flight: Flight): Promise<Outcome> =>
  flight.seen(
    "at its target",
    flight.secondsAllowed(),
    (vehicle) => vehicle.mode === "hold" && flight.isSettledAt(flight.leg.to, vehicle),
  );

async function takeoff(flight: Flight): Promise<Outcome> {
  const { from, to } = flight.leg;
  const sent = await flight.send(
    ["SetTakeoffAltitude", { value: to.altitude_m - from.altitude_m }],
    ["Arm"],
    ["Takeoff"],
  );
  return sent.status === "done" ? settled(flight) : sent;
}

async function fly(flight: Flight): Promise<Outcome> {
  const { origin, points, speed_m_s } = flight.tube;
  const target = points[(flight.call.window?.index ?? 0) + 1];
  if (!origin || !target) return { status: "refused", message: "it has no tube" };
  // The speed is always set, since PX4 keeps the last one.
  const sent = await flight.send(
    ["SetCurrentSpeed", { value: speed_m_s }],
    ["GotoLocation", { ...toGlobal(origin, target), yaw_deg: Number.NaN }],
  );
  return sent.status === "done" ? settled(flight) : sent;
}

async function hold(flight: Flight): Promise<Outcome> {
  const sent = await flight.send(["Hold"]);
  return sent.status === "done"
    ? flight.seen("to be still", 30, (vehicle) => vehicle.mode === "hold" && flight.isStill(vehicle))
    : sent;
}

async function returnToLaunch(flight: Flight): Promise<Outcome> {
  const away = fromHome(flight.vehicle);
  if (flight.vehicle.in_air === false && away > homeRadiusM)
    return { status: "refused", message: `it is on the ground, ${metres(away)} from home. Take off first` };
  const sent = await flight.send(["ReturnToLaunch"]);
  const landed = sent.status === "done" ? await flight.onGround(600 + (away || 1000)) : sent;
  const off = fromHome(flight.vehicle);
  return landed.status !== "done" || off <= homeRadiusM
    ? landed
    : { status: "not_observed", message: `it landed ${metres(off)} from home` };
}

export const outdoors: Airframe = {
  actions: {
    takeoff,
    goto: fly,
    move: fly,
    follow_path: fly,
    hold,
    land: (flight) => flight.land(),
    return_to_launch: returnToLaunch,
  },
  halt: (autopilot) => autopilot.command("Hold"),
};
