// The return to the launch point, flown as legs that are checked against the map for as long as they last.
import type { Outcome } from "../../../../index.js";
import { distance } from "../../geometry.js";
import type { Leg } from "../../maps/area.js";
import { crossedBy, type HomewardLeg, type Known, planHomeward, remainsClear } from "../../planning/homeward.js";
import { type Pose, pointOf, poseOf, type Vehicle } from "../../vehicle.js";
import { done } from "./autopilot.js";
import { type Flight, type Guard, metres } from "./flight.js";

export type FlyLeg = (flight: Flight, leg: Leg, guard?: Guard) => Promise<Outcome>;

export interface Returning {
  readonly flyLeg: FlyLeg;
  /** For when the gate cannot lead the vehicle home. */
  lastResort(flight: Flight, why: string, known: Known): Promise<Outcome>;
  /** A way that is taken if it is clear, from where the vehicle is. */
  preferred?(flight: Flight): readonly Pose[] | undefined;
}

const mostFailures = 2;
const mostPlans = 20;
const recheckMs = 500;
/** PX4 holds for five seconds before a failsafe acts. */
const failsafeDelayMs = 7000;

const changed: Outcome = { status: "not_observed", message: "the map changed" };

export function fromHome(vehicle: Vehicle): number {
  const here = poseOf(vehicle);
  return here ? distance([0, 0], pointOf(here)) : Number.NaN;
}

/** How near to home a return has to land. */
export const homeRadiusOf = ({ tube }: Flight): number => 5 * tube.tolerance_m;

export async function landInPlace(flight: Flight, why: string): Promise<Outcome> {
  const words = `It lands where it is, ${metres(fromHome(flight.vehicle) || 0)} from the launch point, since ${why}.`;
  flight.sending.warn?.(words);
  flight.around.services?.alert(words);
  const landed = await flight.land();
  return landed.status === "done"
    ? { status: "not_observed", message: `it landed away from home, since ${why}` }
    : landed;
}

/** The last value of each source that could be read. A catalog need not have them all. */
async function follow({ around: { services, params } }: Flight, signal: AbortSignal): Promise<() => Known> {
  const [map, authority, environment] = await Promise.all(
    ["map", "authority", "environment"].map((name) => services?.follow(name, signal)),
  );
  const values = (): object => ({
    map: map?.().value,
    authority: authority?.().value,
    environment: environment?.().value,
  });
  return () => ({ ...values(), limits: params, now: Date.now() / 1000 });
}

/** A failsafe that only holds is given its time to act. After that, asking for Hold takes the vehicle back from it. */
async function takeFromFailsafe(flight: Flight): Promise<void> {
  const { autopilot, sending } = flight;
  const isOver = (): true | undefined => !autopilot.telemetry.watch.isHeldByFailsafe || undefined;
  if (await autopilot.until(isOver, failsafeDelayMs, sending.signal)) return;
  await flight.send(["Hold"]);
  await autopilot.until(isOver, 3000, sending.signal);
}

async function flyLegs(
  flight: Flight,
  legs: readonly HomewardLeg[],
  flyLeg: FlyLeg,
  known: () => Known,
): Promise<Outcome> {
  for (const [index, leg] of legs.entries()) {
    let last = { at: 0, map: known().map };
    const guard: Guard = (vehicle) => {
      const [here, now] = [poseOf(vehicle), known()];
      if (!here || (now.map === last.map && performance.now() - last.at < recheckMs)) return undefined;
      last = { at: performance.now(), map: now.map };
      const fault = remainsClear(legs.slice(index), here, now);
      return fault === "strayed" ? { status: "not_observed", message: "it strayed from its way" } : fault && changed;
    };
    flight.speed_m_s = leg.speed_m_s;
    const outcome = guard(flight.vehicle) ?? (await flyLeg(flight, leg, guard));
    if (outcome.status !== "done") return outcome;
  }
  return done;
}

async function lead(flight: Flight, returning: Returning, known: () => Known): Promise<Outcome> {
  const { around, call, sending } = flight;
  const giveUp = (why: string): Promise<Outcome> => returning.lastResort(flight, why, known());
  const isOverHome = (): boolean => fromHome(flight.vehicle) <= 2 * flight.tube.tolerance_m;
  if (around.services?.isClosing()) return giveUp("the gate is closing, and cannot lead it");
  await takeFromFailsafe(flight);

  for (let [plans, failures] = [0, 0]; plans < mostPlans; plans++) {
    const isAtRest = plans === 0 && around.wasAtRest && flight.isSettledAt(poseOf(flight.vehicle), flight.vehicle);
    const stopped = isAtRest ? { end: "still" } : await around.halt(flight.speed_m_s);
    flight.hasMoved ||= !isAtRest;
    if (flight.isEnded) return { status: "not_observed", message: "it was ended" };
    if (!flight.vehicle.connected) return { status: "unknown", message: "the link was lost" };
    if (stopped.end === "landing") return landInPlace(flight, "it would not hover");
    const here = poseOf(flight.vehicle);
    if (stopped.end !== "still" || !here) return giveUp("it was not seen to stop at a known place");
    if (isOverHome() || flight.vehicle.in_air === false) return flight.land();

    const { legs, trouble } = planHomeward(here, known(), plans === 0 ? returning.preferred?.(flight) : undefined);
    if (trouble && call.unattended) return landInPlace(flight, `${trouble}, and nobody is there to decide`);
    if (trouble)
      sending.warn?.(
        `It flies home all the same, although ${trouble}.${crossedBy(legs, known())} To avoid that, hold or land.`,
      );
    const flown = await flyLegs(flight, legs, returning.flyLeg, known);
    if (flown.status === "done") return flight.land();
    if (flight.isEnded || !flight.vehicle.connected) return flown;
    if (flown !== changed && ++failures === mostFailures) return giveUp(flown.message);
  }
  return giveUp("the map would not stop changing");
}

export async function returnHome(flight: Flight, returning: Returning): Promise<Outcome> {
  const away = fromHome(flight.vehicle);
  if (flight.vehicle.in_air === false)
    return away > homeRadiusOf(flight)
      ? { status: "refused", message: `it is on the ground, ${metres(away)} from home. Take off first` }
      : flight.land();
  const following = new AbortController();
  try {
    return await lead(flight, returning, await follow(flight, following.signal));
  } finally {
    following.abort();
  }
}
