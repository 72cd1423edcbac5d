// The autopilot's own return. It flies straight, at a height of its own choosing, and nothing checks it on the way.
import type { Outcome } from "../../../../index.js";
import { faultOfStraightReturn, type Known } from "../../planning/homeward.js";
import { apart, poseOf, toLocal } from "../../vehicle.js";
import type { Flight } from "./flight.js";
import { metres } from "./flight.js";
import { fromHome, homeRadiusOf, landInPlace } from "./return.js";
import { mavlink } from "./wire.js";

/** A gate that is closing has three seconds for all of this. */
const askingMs = 700;

/** PX4 returns to where it last armed or landed. Gives whether it was seen to take the launch point in its place. */
async function aimAtLaunchPoint({ autopilot, vehicle: { home }, tube, sending }: Flight): Promise<boolean> {
  const isAimed = (): true | undefined => {
    const { autopilotHome } = autopilot.telemetry;
    const off = home && autopilotHome && toLocal(home, autopilotHome);
    return (
      (off && apart(off, { north_m: 0, east_m: 0, altitude_m: off.altitude_m }) <= 2 * tube.tolerance_m) || undefined
    );
  };
  if (!home || isAimed()) return home !== null;
  const place = { x: Math.round(home.lat * 1e7), y: Math.round(home.lon * 1e7), z: home.amsl_m };
  await autopilot.send([autopilot.mavlinkCommand(mavlink.setHome, place)], sending.signal);
  return (await autopilot.until(isAimed, 2 * askingMs, sending.signal)) ?? false;
}

export async function autopilotReturn(flight: Flight, why: string, known: Known): Promise<Outcome> {
  const { autopilot, call, sending, around } = flight;
  const [isAimed, returnAltitude, nearM] = await Promise.all([
    aimAtLaunchPoint(flight),
    autopilot.parameter("RTL_RETURN_ALT", "Float", askingMs),
    autopilot.parameter("RTL_MIN_DIST", "Float", askingMs),
  ]);
  const { vehicle } = flight;
  const here = poseOf(vehicle);
  if (fromHome(vehicle) <= 2 * flight.tube.tolerance_m && (vehicle.speed_m_s ?? 0) < 1) return flight.land();
  const height = here && returnAltitude !== undefined ? Math.max(here.altitude_m, returnAltitude) : undefined;
  let fault = "nothing shows where and how high it would fly";
  if (here && height !== undefined && isAimed) {
    // Close to home it climbs less, but never above this.
    const top = fromHome(vehicle) < (nearM ?? 0) / 2 && (vehicle.speed_m_s ?? 0) < 1 ? here.altitude_m : height;
    fault = faultOfStraightReturn(here, vehicle.speed_m_s ?? 0, top, known);
  }
  if (fault && call.unattended)
    return landInPlace(flight, `${why}, and the autopilot's own return will not do: ${fault}`);

  const at = height === undefined ? "" : `, at up to ${metres(height)}`;
  const words = `The autopilot's own return was used${at}, since ${why}.${fault ? ` It does not keep the rules: ${fault}.` : ""}`;
  const sent = await flight.send(["ReturnToLaunch"]);
  if (sent.status === "refused" && !flight.isEnded) return landInPlace(flight, `${why}, and ${sent.message}`);
  sending.warn?.(words);
  if (fault) around.services?.alert(words);
  const landed = sent.status === "done" ? await flight.onGround(600 + (fromHome(vehicle) || 1000)) : sent;
  const off = fromHome(flight.vehicle);
  return landed.status !== "done" || off <= homeRadiusOf(flight)
    ? landed
    : { status: "not_observed", message: `it landed ${metres(off)} from home` };
}
