// The vehicle as a source, with what an operator can ask of it: a diagnosis, moving home, and uploading the fence.
import { setTimeout as pause } from "node:timers/promises";
import {
  type Finding,
  type GateServices,
  type Json,
  listed,
  messageOf,
  quoted,
  Refusal,
  type Sample,
  type Setting,
  type Source,
} from "../../../../index.js";
import type { Point } from "../../geometry.js";
import type { AirMap } from "../../maps/map.js";
import { type Home, pointOf, poseOf, toLocal } from "../../vehicle.js";
import type { Autopilot } from "./autopilot.js";
import { aboutFailsafes, readParameters } from "./failsafes.js";
import type { Params } from "./flight.js";
import { type Conversion, geofenceOf, isSameGeofence } from "./geofence.js";
import { homeShape } from "./options.js";

/** PX4 checks a new geofence after it has acknowledged it. */
const checkingMs = 500;

const refuse = (why: string): Refusal => new Refusal("invalid_request", why);

const homeStates = {
  named: "It is named in the config.",
  kept: "It is kept in the ledger. At another field, run: halo home here.",
  provisional: "It follows the vehicle until that first arms.",
};

export class VehicleSource implements Source {
  /** Silence sends no update, and yet it makes values unknown. */
  readonly pollMs = 500;
  readonly commands = {
    home: async (given: Json, by: string): Promise<string[]> => this.moveHome(given, by),
    fence: (): Promise<string[]> => this.uploadFence(),
  };
  private services?: GateServices;

  constructor(
    private readonly autopilot: Autopilot,
    private readonly setting: Setting,
    private readonly ready: Promise<unknown>,
  ) {}

  attach(services: GateServices): Promise<void> {
    this.services = services;
    return this.autopilot.telemetry.attach(services);
  }

  subscribe(changed: () => void): void {
    this.autopilot.listen(changed);
  }

  async read(): Promise<Sample> {
    await this.ready;
    const { telemetry } = this.autopilot;
    return { value: telemetry.vehicle() as Json, ageMs: performance.now() - telemetry.heardAt };
  }

  async diagnose(): Promise<Finding[]> {
    const { telemetry } = this.autopilot;
    if (!telemetry.connected) return [];
    const failsafes =
      this.autopilot.link.findings?.() ??
      aboutFailsafes(await readParameters(this.autopilot), this.setting.params as unknown as Params);
    const outdoors = telemetry.isIndoors
      ? []
      : [{ ok: true, about: "home", text: this.aboutHome() }, ...(await this.aboutFence())];
    const said = telemetry.words.recent().map(({ severity, text }) => ({
      ok: true,
      caution: true,
      about: "it said",
      text: `${quoted(text)} (${severity}).`,
    }));
    return [...said, ...outdoors, ...failsafes];
  }

  private aboutHome(): string {
    const { launchPoint, isIndoors } = this.autopilot.telemetry;
    const { home } = launchPoint;
    if (isIndoors) return "Home is where it first stood, or where halo home here was last run.";
    if (!home) return "Home is not known yet. Wait for a GPS fix.";
    return `Home is at lat ${home.lat.toFixed(7)}, lon ${home.lon.toFixed(7)}, amsl_m ${home.amsl_m}. ${homeStates[launchPoint.state]}`;
  }

  private expectDisarmed(what: string): void {
    const { connected, problem, armed } = this.autopilot.telemetry.vehicle();
    if (!connected || problem) throw refuse(`${what}, since ${problem}.`);
    if (armed !== false) throw refuse(`${what}, since the vehicle is armed. Land it first.`);
  }

  private moveHome(given: Json, by: string): string[] {
    const { launchPoint, room, isIndoors, local, position } = this.autopilot.telemetry;
    if (given === null) return [this.aboutHome()];
    if (launchPoint.named) throw refuse("Home is named in the config. Change it there, and start the gate again.");
    this.expectDisarmed("Home was not moved");
    if (isIndoors && given !== "here")
      throw refuse("Indoors, home can only be moved to where the vehicle is: halo home here.");
    if (isIndoors && local) room.fix(local, by);
    else {
      const { data, error } = homeShape.safeParse(
        given === "here" ? position && { lat: position.lat, lon: position.lon, amsl_m: position.amsl_m } : given,
      );
      if (error) throw refuse("Home is `here`, or a latitude (-85 to 85), a longitude, and metres above sea level.");
      launchPoint.fix(data, by);
    }
    return [this.aboutHome()];
  }

  /** A string says why there is none. */
  private async wantedFence(): Promise<(Conversion & { readonly home: Home }) | string> {
    const { telemetry } = this.autopilot;
    const following = new AbortController();
    const { value, error } = (await this.services?.follow("map", following.signal))?.() ?? {};
    following.abort();
    const vehicle = telemetry.vehicle();
    const { home } = vehicle;
    if (!value || error || !home) return `the map cannot be read: ${error ?? "there is none"}`;
    const places = [poseOf(vehicle), telemetry.autopilotHome && toLocal(home, telemetry.autopilotHome)];
    const points = places.flatMap((place): Point[] => (place ? [pointOf(place)] : []));
    return { ...geofenceOf(value as unknown as AirMap, home, points), home };
  }

  private async aboutFence(): Promise<Finding[]> {
    const [wanted, held] = await Promise.all([this.wantedFence(), this.autopilot.geofence().catch(messageOf)]);
    const finding = (caution: boolean, text: string): Finding[] => [{ ok: true, caution, about: "geofence", text }];
    if (typeof held === "string") return finding(true, `The autopilot's geofence cannot be read: ${held}.`);
    if (held.polygons.length + held.circles.length === 0)
      return finding(false, "The autopilot has none. To give it the map as a second guard, run: halo fence.");
    if (typeof wanted === "string")
      return finding(false, "The autopilot has one, and there is no map to compare it with.");
    return isSameGeofence(wanted.geofence, held, wanted.home)
      ? finding(false, `The autopilot holds ${listed(wanted.held)}.`)
      : finding(
          true,
          "The autopilot's geofence differs from the map, and may refuse what the gate allows. To replace it, run: halo fence.",
        );
  }

  private async uploadFence(): Promise<string[]> {
    const { words, isIndoors } = this.autopilot.telemetry;
    if (isIndoors) throw refuse("A geofence needs GPS, so there is none indoors.");
    this.expectDisarmed("Nothing was uploaded");
    const wanted = await this.wantedFence();
    if (typeof wanted === "string") throw refuse(`Nothing was uploaded, since ${wanted}.`);
    const leftOut = wanted.leftOut.slice(0, 20).map((line) => `Left out, and kept by the gate alone: ${line}.`);
    if (wanted.leftOut.length > 20) leftOut.push(`And ${wanted.leftOut.length - 20} more are left out.`);
    if (wanted.held.length === 0) throw refuse(`Nothing was uploaded. ${leftOut.join(" ")}`);
    const sentAt = performance.now();
    const held = await this.autopilot.geofence(wanted.geofence).catch((error) => {
      throw refuse(`The upload failed: ${messageOf(error)}. Check the link, and run it again.`);
    });
    await pause(checkingMs);
    // It still gives back a shape that it has dropped.
    const complaint = words.since(sentAt).find((text) => text.startsWith("Geofence"));
    if (complaint) throw refuse(`The autopilot does not use all of it, and said ${quoted(complaint)}.`);
    if (!isSameGeofence(wanted.geofence, held, wanted.home))
      throw refuse(
        "What the autopilot gave back is not what was uploaded. Do not rely on its geofence, and run it again.",
      );
    return [`Uploaded and read back: ${listed(wanted.held)}.`, ...leftOut];
  }
}
