// Photos, by the autopilot's own camera command. One counts once the autopilot, or a camera, reports it.
import type { Json, Outcome } from "../../../../index.js";
import { latLonOf, poseOf } from "../../vehicle.js";
import type { Autopilot } from "./autopilot.js";
import { mavlink } from "./wire.js";

const reportMs = 3000;

/** Nothing repeats the command, so a photo is taken at most once. */
export async function takePhoto(
  autopilot: Autopilot,
  signal: AbortSignal,
  accepted = (): void => undefined,
): Promise<Outcome> {
  const { telemetry } = autopilot;
  const before = telemetry.photos.count;
  const sent = await autopilot.send([autopilot.longCommand(mavlink.triggerCamera, { param5: 1 })], signal);
  if (sent.status !== "done") return sent;
  accepted();
  const vehicle = await autopilot.until(
    (seen) => (telemetry.photos.count > before ? seen : undefined),
    reportMs,
    signal,
  );
  if (!vehicle)
    return {
      status: "not_observed",
      message: `no photo was reported within ${reportMs / 1000} s. PX4 needs a camera, and TRIG_MODE above 0`,
    };
  const place = { ...poseOf(vehicle), ...latLonOf(vehicle), heading_deg: vehicle.heading_deg };
  return { status: "done", result: { number: telemetry.photos.number, ...place } as Json };
}
