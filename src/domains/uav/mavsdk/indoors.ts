// Flying by local position, through Offboard. The server repeats the last setpoint even after the gate has died, so
// each is a position, and only a little ahead of the vehicle.
import type { Outcome } from "../../../index.js";
import type { Leg } from "../area.js";
import { apart, type Pose, poseOf } from "../vehicle.js";
import type { Airframe } from "./adapter.js";
import { type Autopilot, done } from "./autopilot.js";
import type { Command, Flight } from "./flight.js";
import { cornersOf } from "./track.js";
import type { Ned } from "./wire.js";

/** PX4 flies toward a setpoint at about its distance each second, so the lead sets the speed. */
const leadS = 1;
/** On the way back it levels off no lower than this, and leaves the rest to the autopilot's landing. */
const lowestM = 0.2;

const lost: Outcome = { status: "refused", message: "the vehicle does not know where it is" };

const setpoint = ({ north, east, down }: Ned): Command => [
  "SetPositionNed",
  { value: { north_m: north, east_m: east, down_m: down, yaw_deg: Number.NaN } },
];

function toward({ telemetry: { origin } }: Autopilot, { north_m, east_m, altitude_m }: Pose): Command {
  if (!origin) throw new Error("the vehicle has no home");
  return setpoint({ north: origin.north + north_m, east: origin.east + east_m, down: origin.down - altitude_m });
}

/** Offboard starts only once it has a setpoint. A landing that was just asked for may not show in the mode yet. */
function stayHere({ telemetry }: Autopilot): Command[] {
  const { mode, landing } = telemetry.vehicle();
  if (!telemetry.local) return [];
  return mode === "offboard" && !landing ? [setpoint(telemetry.local)] : [setpoint(telemetry.local), ["Start"]];
}

/** Keeps a setpoint a little ahead of the vehicle on the leg, until it has settled at the end. */
async function lead(flight: Flight, { from, to }: Leg, first: readonly Command[] = []): Promise<Outcome> {
  const [length, reach] = [apart(from, to), flight.tube.speed_m_s * leadS];
  const along = (metres: number): Pose => {
    const mix = (key: keyof Pose): number =>
      metres >= length ? to[key] : from[key] + ((to[key] - from[key]) * metres) / length;
    return { north_m: mix("north_m"), east_m: mix("east_m"), altitude_m: mix("altitude_m") };
  };
  const deadline = performance.now() + flight.secondsAllowed({ from, to }) * 1000;
  const secondsLeft = (): number => (deadline - performance.now()) / 1000;
  for (
    let [led, before] = [Math.min(length, reach), first];
    ;
    [led, before] = [Math.min(length, led + reach / 3), []]
  ) {
    const target = along(led);
    const sent = await flight.send(...before, toward(flight.autopilot, target));
    // Once it has moved, a refusal no longer means that nothing happened.
    if (sent.status === "refused" && led > reach)
      return { status: "not_observed", message: `part of the way there ${sent.message}` };
    if (sent.status !== "done") return sent;
    if (led >= length) return flight.seen("at its target", secondsLeft(), (vehicle) => flight.isSettledAt(to, vehicle));
    const followed = await flight.seen("to follow", secondsLeft(), (vehicle) => {
      const here = poseOf(vehicle);
      // Judged along the leg, so that a steady offset to one side does not stall it.
      const hasCome =
        here && (apart(from, here) ** 2 - apart(here, to) ** 2 + length ** 2) / (2 * length) >= led - (reach * 2) / 3;
      return hasCome ? done : false;
    });
    if (followed.status !== "done") return followed;
  }
}

async function takeoff(flight: Flight): Promise<Outcome> {
  const { local } = flight.autopilot.telemetry;
  return local ? lead(flight, flight.leg, [setpoint(local), ["Start"], ["Arm"]]) : lost;
}

const fly = (flight: Flight): Promise<Outcome> => lead(flight, flight.leg, stayHere(flight.autopilot));

async function hold(flight: Flight): Promise<Outcome> {
  if (!flight.autopilot.telemetry.local) return lost;
  const sent = await flight.send(...(flight.vehicle.in_air === false ? [] : stayHere(flight.autopilot)));
  return sent.status === "done" ? flight.seen("to be still", 30, (vehicle) => flight.isStill(vehicle)) : sent;
}

async function backtrackAndLand(flight: Flight): Promise<Outcome> {
  const { track = [], in_air } = flight.vehicle;
  let from = poseOf(flight.vehicle);
  if (in_air && !from) return lost;
  for (const corner of in_air ? cornersOf(track).toReversed() : []) {
    const to = { ...corner, altitude_m: Math.max(lowestM, corner.altitude_m) };
    const outcome = await lead(flight, { from: from ?? to, to }, flight.hasMoved ? [] : stayHere(flight.autopilot));
    if (outcome.status !== "done") return outcome;
    from = to;
  }
  return flight.land();
}

export const indoors: Airframe = {
  actions: {
    takeoff,
    goto: fly,
    move: fly,
    follow_path: fly,
    hold,
    land: (flight) => flight.land(),
    return_to_launch: backtrackAndLand,
    backtrack_and_land: backtrackAndLand,
  },
  async halt(autopilot: Autopilot): Promise<Outcome> {
    let outcome: Outcome = lost;
    for (const [name, request] of stayHere(autopilot)) {
      outcome = await autopilot.command(name, request);
    }
    return outcome;
  },
};
