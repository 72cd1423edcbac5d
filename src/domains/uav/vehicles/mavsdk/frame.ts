// The point that positions are measured from. PX4 moves its own home at every landing, so the gate keeps one that stays.
import { type GateServices, isObject, type Json } from "../../../../index.js";
import { apart, type Home, rounded, toLocal } from "../../vehicle.js";
import type { Ned } from "./wire.js";

/** PX4's home wanders by half a metre on the ground, and a frame that followed would outdate every map. */
const wanderM = 1.5;
/** Farther than this from PX4's home, a disarmed vehicle has been carried. */
const carriedM = 5;
const clockSlackMs = 2000;

const metresBetween = (a: Home, b: Home): number => apart(toLocal(a, b), { north_m: 0, east_m: 0, altitude_m: 0 });

const tidied = ({ lat, lon, amsl_m }: Home): Home => ({ lat, lon, amsl_m: rounded(amsl_m) });

/** Outdoors. It follows the vehicle until that first arms, and from then on only an operator moves it. */
export class LaunchPoint {
  home: Home | null = null;
  named?: Home;
  private isFixed = false;
  private services?: GateServices;

  get state(): "named" | "kept" | "provisional" {
    return this.named ? "named" : this.isFixed ? "kept" : "provisional";
  }

  /** False if another has been named already. */
  name(home: Home): boolean {
    if (this.named && metresBetween(this.named, home) > 0) return false;
    [this.named, this.home, this.isFixed] = [home, home, true];
    return true;
  }

  async attach(services: GateServices): Promise<void> {
    const kept = await services.kept("home");
    this.services = services;
    if (this.named) return;
    if (isObject(kept)) [this.home, this.isFixed] = [kept as Home, true];
    else if (this.home && this.isFixed) this.fix(this.home);
  }

  follow(autopilotHome: Home, position: Home | undefined, armed: boolean): void {
    if (this.isFixed) return;
    const found = position && !armed && metresBetween(autopilotHome, position) > carriedM ? position : autopilotHome;
    if (!this.home || (!armed && metresBetween(this.home, found) > wanderM)) this.home = tidied(found);
    if (armed) this.fix(this.home);
  }

  fix(home: Home, by?: string): void {
    [this.home, this.isFixed] = [tidied(home), true];
    this.services?.keep("home", this.home, by);
  }
}

/** Indoors: where it first stood, in the autopilot's local frame. That frame lasts only until the autopilot restarts. */
export class LocalOrigin {
  origin?: Ned;
  private isFixed = false;
  private uptimeMs?: number;
  private kept?: { readonly origin: Ned; readonly at: number };
  private services?: GateServices;

  async attach(services: GateServices): Promise<void> {
    const kept = await services.kept("origin");
    this.services = services;
    if (isObject(kept)) this.kept = kept as unknown as NonNullable<LocalOrigin["kept"]>;
    if (this.uptimeMs !== undefined) this.hasRunFor(this.uptimeMs);
  }

  hasRunFor(uptimeMs: number): void {
    if (uptimeMs < (this.uptimeMs ?? 0) - clockSlackMs) [this.origin, this.isFixed] = [undefined, false];
    if (this.kept && uptimeMs >= Date.now() - this.kept.at) [this.origin, this.isFixed] = [this.kept.origin, true];
    [this.uptimeMs, this.kept] = [uptimeMs, undefined];
  }

  /** For a vehicle on the ground. Its height estimate drifts there, so the floor is where it last was before arming. */
  standsAt(local: Ned, armed: boolean): void {
    if (this.isFixed) return;
    this.origin = { ...(this.origin ?? local), down: local.down };
    if (armed) this.fix(this.origin);
  }

  fix(origin: Ned, by?: string): void {
    [this.origin, this.isFixed] = [origin, true];
    this.services?.keep("origin", { origin, at: Date.now() } as Json, by);
  }
}
