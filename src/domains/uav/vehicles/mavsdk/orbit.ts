// An orbit, in PX4's own mode for it. That never ends by itself, so the gate counts the turns and ends it.
import type { Outcome } from "../../../../index.js";
import { circleOf } from "../../planning/tube.js";
import { bearing, pointOf, poseOf, radians, toGlobal, type Vehicle, wrapped } from "../../vehicle.js";
import type { Flight } from "./flight.js";
import type { FlyLeg } from "./return.js";

const stallS = 10;

/** The first leg leads to the circle. Each later one is an arc, which passes the gate like any leg. */
export async function orbit(flight: Flight, flyLeg: FlyLeg): Promise<Outcome> {
  const { tube, index, memory, leg } = flight;
  const [circle, { home }] = [circleOf(tube, flight.vehicle), flight.vehicle];
  if (!circle || !home) return { status: "refused", message: "it has no circle, or no home" };
  if (index === 0) return flyLeg(flight, leg);

  const { center, radius_m, sweep_deg } = circle;
  const [arcs, direction] = [tube.points.length - 2, Math.sign(sweep_deg)];
  if (index === 1) {
    const request = { ...toGlobal(home, center), radius_m: direction * radius_m, speed_m_s: tube.speed_m_s };
    const sent = await flight.send(["DoOrbit", request]);
    if (sent.status !== "done") return sent;
  }
  memory.orbit ??= { swept: 0, angle: bearing(pointOf(center), pointOf(leg.from)) };
  const progress = memory.orbit;
  const isLast = index === arcs;
  const degreesPerMetre = 1 / (radians(1) * radius_m);
  const arc = Math.abs(sweep_deg) / arcs;
  // It leaves the mode in time to come to rest at the end, and no sooner than halfway through the last arc.
  const braking = Math.min(arc / 2, ((tube.radius_m - tube.start_slack_m) / 2) * degreesPerMetre);
  const goal = arc * index - (isLast ? braking : 0);
  const hasSwept = (vehicle: Vehicle): boolean | Outcome => {
    const here = poseOf(vehicle);
    const angle = here ? bearing(pointOf(center), pointOf(here)) : progress.angle;
    progress.swept += direction * wrapped(angle - progress.angle);
    progress.angle = angle;
    return progress.swept >= goal && { status: "done" };
  };
  const limitS = stallS + (2 * arc) / degreesPerMetre / tube.speed_m_s;
  const swept = await flight.seen("to go on around its circle", limitS, hasSwept);
  if (swept.status !== "done") return swept;
  flight.isPassing = !isLast;
  return isLast ? flyLeg(flight, leg) : swept;
}
