// Flying by local position, through Offboard. The server repeats the last setpoint even after the gate has died, so
// each is a position, and only a little ahead of the vehicle.
import type { Outcome } from "../../../../index.js";
import type { Leg } from "../../maps/area.js";
import { apart, type Pose, poseOf, type Vehicle, wrapped } from "../../vehicle.js";
import type { Airframe } from "./adapter.js";
import type { Autopilot, Command } from "./autopilot.js";
import type { Flight, Guard } from "./flight.js";
import { followLeg } from "./path.js";
import { type FlyLeg, fromHome, homeRadiusOf, landInPlace, returnHome } from "./return.js";
import { landing } from "./stop.js";
import { cornersOf } from "./track.js";
import type { Ned } from "./wire.js";

/** PX4 flies toward a setpoint at about its distance each second, so the lead sets the speed. */
const leadS = 1;
/** On the way back it levels off no lower than this, and leaves the rest to the autopilot's landing. */
const lowestM = 0.2;

const lost: Outcome = { status: "refused", message: "the vehicle does not know where it is" };

/** MAVSDK has no field for the speed. A Crazyflie's bridge paces its steps by it. */
const setpoint = ({ north, east, down }: Ned, yaw_deg = Number.NaN, speed_m_s?: number): Command => [
  "SetPositionNed",
  { value: { north_m: north, east_m: east, down_m: down, yaw_deg, speed_m_s } },
];

function toward(
  { autopilot: { telemetry }, orders, speed_m_s }: Flight,
  { north_m, east_m, altitude_m }: Pose,
): Command {
  const { origin } = telemetry.room;
  if (!origin) throw new Error("the vehicle has no home");
  const local = { north: origin.north + north_m, east: origin.east + east_m, down: origin.down - altitude_m };
  return setpoint(local, wrapped(orders.heading_deg ?? Number.NaN), speed_m_s);
}

/** Offboard starts only once it has a setpoint. A landing that was just asked for may not show in the mode yet. */
function stayHere({ telemetry }: Autopilot): Command[] {
  const { mode, landing } = telemetry.vehicle();
  if (!telemetry.local) return [];
  return mode === "offboard" && !landing ? [setpoint(telemetry.local)] : [setpoint(telemetry.local), ["Start"]];
}

/** Keeps a setpoint a little ahead of the vehicle on the leg, until it has settled at the end. */
async function lead(flight: Flight, { from, to }: Leg, first: readonly Command[], guard?: Guard): Promise<Outcome> {
  const [length, reach] = [apart(from, to), flight.speed_m_s * leadS];
  const along = (metres: number): Pose => {
    const mix = (key: keyof Pose): number =>
      metres >= length ? to[key] : from[key] + ((to[key] - from[key]) * metres) / length;
    return { north_m: mix("north_m"), east_m: mix("east_m"), altitude_m: mix("altitude_m") };
  };
  for (
    let [led, before] = [Math.min(length, reach), first];
    ;
    [led, before] = [Math.min(length, led + reach / 3), []]
  ) {
    const target = along(led);
    const sent = await flight.send(...before, toward(flight, target));
    // Once it has moved, a refusal no longer means that nothing happened.
    if (sent.status === "refused" && led > reach)
      return { status: "not_observed", message: `part of the way there ${sent.message}` };
    if (sent.status !== "done") return sent;
    if (led >= length) return flight.nearing(to, (vehicle) => flight.isSettledAt(to, vehicle), guard);
    const hasCome = (vehicle: Vehicle): boolean => {
      const here = poseOf(vehicle);
      // Judged along the leg, so that a steady offset to one side does not stall it.
      const flown = here && (apart(from, here) ** 2 - apart(here, to) ** 2 + length ** 2) / (2 * length);
      return flown !== undefined && flown >= led - (reach * 2) / 3;
    };
    const followed = await flight.nearing(target, hasCome, guard, false);
    if (followed.status !== "done" || flight.isPassing) return followed;
  }
}

async function takeoff(flight: Flight): Promise<Outcome> {
  const { local } = flight.autopilot.telemetry;
  return local ? lead(flight, flight.leg, [setpoint(local), ["Start"], ["Arm"]]) : lost;
}

const flyLeg: FlyLeg = (flight, leg, guard) =>
  lead(flight, leg, flight.around.before?.isPassing ? [] : stayHere(flight.autopilot), guard);

const fly = (flight: Flight): Promise<Outcome> => followLeg(flight, flyLeg);

const wayBack = ({ vehicle: { track = [] } }: Flight): Pose[] =>
  cornersOf(track)
    .toReversed()
    .map((corner) => ({ ...corner, altitude_m: Math.max(lowestM, corner.altitude_m) }));

async function backtrackAndLand(flight: Flight): Promise<Outcome> {
  let from = poseOf(flight.vehicle);
  if (flight.vehicle.in_air && !from) return lost;
  for (const to of flight.vehicle.in_air ? wayBack(flight) : []) {
    const outcome = await lead(flight, { from: from ?? to, to }, flight.hasMoved ? [] : stayHere(flight.autopilot));
    if (outcome.status !== "done") return outcome;
    from = to;
  }
  return flight.land();
}

/** The track begins at the last take-off, or where a new gate first saw it, and that need not be home. */
function trackHome(flight: Flight): Pose[] | undefined {
  const way = wayBack(flight);
  return fromHome({ ...flight.vehicle, ...way.at(-1) }) <= homeRadiusOf(flight) ? way : undefined;
}

export const indoors: Airframe = {
  actions: {
    takeoff,
    goto: fly,
    move: fly,
    follow_path: fly,
    turn: fly,
    land: (flight) => flight.land(),
    return_to_launch: (flight) => returnHome(flight, { flyLeg, preferred: trackHome, lastResort: landInPlace }),
    backtrack_and_land: backtrackAndLand,
  },
  means: [{ name: "a setpoint where it is", commands: stayHere }, landing],
  landsAfter: ({ call }) => ["takeoff", "backtrack_and_land", "return_to_launch"].includes(call.type),
};
