// The photos of a plan. The gate asks for each itself, so a camera never goes on shooting after a flight has ended.
import type { Outcome } from "../../../../index.js";
import type { Orders } from "../../maps/feature.js";
import { apart, type Pose } from "../../vehicle.js";
import { type Autopilot, done } from "./autopilot.js";
import { takePhoto } from "./camera.js";

export class Survey {
  photos = 0;
  failure?: Outcome;
  /** Waypoints whose leg is over, and that the vehicle has yet to pass. */
  private readonly coming: { readonly place: Pose; readonly orders: Orders; nearest: number }[] = [];
  private everyM = 0;
  private lastAt?: Pose;
  private isDue = false;
  private shooting?: Promise<void>;

  constructor(
    private readonly autopilot: Autopilot,
    private readonly tolerance_m: number,
  ) {}

  expect(place: Pose, orders: Orders): void {
    if (orders.photo || orders.photo_every_m !== undefined)
      this.coming.push({ place, orders, nearest: Number.POSITIVE_INFINITY });
  }

  see(here: Pose, signal: AbortSignal): void {
    const [next] = this.coming;
    const away = next ? apart(here, next.place) : 0;
    if (next) next.nearest = Math.min(next.nearest, away);
    if (next && (away <= this.tolerance_m || away > next.nearest + this.tolerance_m / 4)) this.pass(here);
    if (this.everyM > 0 && this.lastAt && apart(here, this.lastAt) >= this.everyM) this.isDue = true;
    this.shootIfDue(here, signal);
  }

  /** For a vehicle at rest on a waypoint: takes what is due there, and waits for the reports. */
  async catchUp(here: Pose, signal: AbortSignal): Promise<Outcome> {
    await this.shooting;
    while (this.coming.length > 0 || this.isDue) {
      if (!this.isDue) this.pass(here);
      this.shootIfDue(here, signal);
      await this.shooting;
    }
    return this.failure ?? done;
  }

  private pass(here: Pose): void {
    const { photo = false, photo_every_m } = this.coming.shift()?.orders ?? {};
    if (photo_every_m !== undefined) [this.everyM, this.lastAt] = [photo_every_m, here];
    this.isDue ||= photo;
  }

  private shootIfDue(here: Pose, signal: AbortSignal): void {
    if (!this.isDue || this.shooting) return;
    [this.isDue, this.lastAt] = [false, here];
    this.shooting = takePhoto(this.autopilot, signal).then((outcome) => {
      this.shooting = undefined;
      if (outcome.status === "done") this.photos++;
      else this.failure ??= { status: "not_observed", message: `photo ${this.photos + 1} failed: ${outcome.message}` };
    });
  }
}
