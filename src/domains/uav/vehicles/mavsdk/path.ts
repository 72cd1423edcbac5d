// One leg of a motion. A leg that another follows is done shortly before its end, so that the next can pass the gate
// before the vehicle slows. The vehicle is never sent beyond a leg that has passed.
import type { Outcome } from "../../../../index.js";
import { distance, toSegment } from "../../geometry.js";
import { legsOf, pointsOf } from "../../planning/tube.js";
import { type Pose, pointOf, poseOf, type Vehicle } from "../../vehicle.js";
import type { Flight, Guard } from "./flight.js";
import type { FlyLeg } from "./return.js";
import { Survey } from "./survey.js";

/** Whether, sent on from here, it stays in the tube and passes the waypoint within the tracking error. */
function mayPass({ tube, around }: Flight, waypoint: Pose, next: Pose, vehicle: Vehicle): boolean {
  const here = poseOf(vehicle);
  if (!here) return false;
  const { tracking_error_m } = around.params;
  const away = distance(pointOf(here), pointOf(waypoint));
  return (
    away <= tube.radius_m - Math.min(tube.tolerance_m, tracking_error_m / 2) &&
    Math.abs(here.altitude_m - waypoint.altitude_m) <= tube.height_margin_m / 2 &&
    toSegment(pointOf(waypoint), pointOf(here), pointOf(next)) <= tracking_error_m
  );
}

export async function followLeg(flight: Flight, flyLeg: FlyLeg): Promise<Outcome> {
  const { leg, orders, index, tube, call, sending, autopilot } = flight;
  flight.memory.survey ??= new Survey(autopilot, tube.tolerance_m);
  const { survey } = flight.memory;
  const withPhotos = (outcome: Outcome): Outcome =>
    outcome.status === "done" && survey.photos > 0 ? { ...outcome, result: { photos: survey.photos } } : outcome;
  if (orders.lands) return withPhotos(await flight.land());

  const next = call.window && legsOf(pointsOf(tube, flight.vehicle))[index + 1];
  const passes = next && !orders.wait_s && !tube.orders?.[index + 1]?.lands;
  const guard: Guard = (vehicle) => {
    const here = poseOf(vehicle);
    if (here) survey.see(here, sending.signal);
    if (survey.failure || !passes) return survey.failure;
    // A heading that the next leg gives up has to be reached first.
    const isAimed = tube.orders?.[index + 1]?.heading_deg === orders.heading_deg || flight.isFacing(vehicle);
    flight.isPassing = isAimed && mayPass(flight, leg.to, next.to, vehicle);
    return flight.isPassing ? { status: "done" } : undefined;
  };
  const flown = await flyLeg(flight, leg, guard);
  if (flown.status !== "done") return flown;
  survey.expect(leg.to, orders);
  if (flight.isPassing) return flown;
  const waited = await flight.hover(orders.wait_s ?? 0);
  return withPhotos(waited.status === "done" ? await survey.catchUp(leg.to, sending.signal) : waited);
}
