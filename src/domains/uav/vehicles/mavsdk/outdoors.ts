// Flying by GPS, through PX4's own modes.
import type { Outcome } from "../../../../index.js";
import { poseOf, toGlobal, wrapped } from "../../vehicle.js";
import type { Airframe } from "./adapter.js";
import type { Autopilot, Command } from "./autopilot.js";
import { takePhoto } from "./camera.js";
import type { Flight } from "./flight.js";
import { autopilotReturn } from "./last-resort.js";
import { orbit } from "./orbit.js";
import { followLeg } from "./path.js";
import { type FlyLeg, returnHome } from "./return.js";
import { landing, type Means } from "./stop.js";

/** MAVSDK turns this into INT32_MAX, which is how MAVLink says "no position". A reposition to nowhere is PX4's pause. */
const nowhere = 214.748_364_7;

/** Entering Hold resets the cruise speed, and a reposition is taken only there. In Hold, asking for it changes nothing. */
const intoHold = ({ telemetry: { watch } }: Autopilot): Command[] => (watch.isSurelyIn("hold") ? [] : [["Hold"]]);

const means: readonly Means[] = [
  {
    name: "a pause",
    commands: (autopilot) => [
      ...intoHold(autopilot),
      ["GotoLocation", { lat: nowhere, lon: nowhere, amsl_m: Number.NaN, yaw_deg: Number.NaN }],
    ],
  },
  {
    name: "a flight back to where the stop began",
    commands(_, begunAt): Command[] {
      const place = poseOf(begunAt);
      return place && begunAt.home ? [["GotoLocation", { ...toGlobal(begunAt.home, place), yaw_deg: Number.NaN }]] : [];
    },
  },
  // A change of mode is not checked against PX4's geofence, as a reposition is.
  { name: "a switch to Land and back to Hold", commands: () => [["Land"], ["Wait", { ms: 500 }], ["Hold"]] },
  landing,
];

const flyLeg: FlyLeg = async (flight, { to }, guard) => {
  const { home } = flight.vehicle;
  if (!home) return { status: "refused", message: "it has no home" };
  // Without a heading PX4 turns its nose as MPC_YAW_MODE says. A move goes by the nose, so it keeps it.
  const kept = flight.call.type === "move" ? flight.tube.heading_deg : null;
  const yaw_deg = wrapped(flight.orders.heading_deg ?? kept ?? Number.NaN);
  // The speed is always set, since PX4 keeps the last one.
  const sent = await flight.send(
    ...intoHold(flight.autopilot),
    ["SetCurrentSpeed", { value: flight.speed_m_s }],
    ["GotoLocation", { ...toGlobal(home, to), yaw_deg }],
  );
  return sent.status === "done" ? flight.nearing(to, (vehicle) => flight.isSettledAt(to, vehicle), guard) : sent;
};

const fly = (flight: Flight): Promise<Outcome> => followLeg(flight, flyLeg);

async function takeoff(flight: Flight): Promise<Outcome> {
  const { from, to } = flight.leg;
  const sent = await flight.send(
    // Newer PX4 does not arm in Land mode.
    ...(flight.vehicle.mode === "land" ? intoHold(flight.autopilot) : []),
    ["SetTakeoffAltitude", { value: to.altitude_m - (flight.vehicle.altitude_m ?? from.altitude_m) }],
    ["Arm"],
    ["Takeoff"],
  );
  if (sent.status !== "done") return sent;
  return flight.nearing(to, (vehicle) => vehicle.mode === "hold" && flight.isSettledAt(to, vehicle));
}

export const outdoors: Airframe = {
  actions: {
    takeoff,
    goto: fly,
    move: fly,
    follow_path: fly,
    fly_plan: fly,
    turn: fly,
    orbit: (flight) => orbit(flight, flyLeg),
    land: (flight) => flight.land(),
    return_to_launch: (flight) => returnHome(flight, { flyLeg, lastResort: autopilotReturn }),
  },
  means,
  takePhoto,
  landsAfter: ({ call, tube, vehicle, around }) =>
    call.type === "takeoff" &&
    (vehicle.altitude_m ?? 0) - (tube.points[0]?.altitude_m ?? 0) < around.params.min_altitude_m + tube.tolerance_m,
};
