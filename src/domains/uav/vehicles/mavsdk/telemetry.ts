// The newest of each stream, and the vehicle that they add up to. Each ages on its own.
import type { GateServices, Json, Sample } from "../../../../index.js";
import { foot, type Home, knot, type Mode, modes, type Pose, rounded, toLocal, type Vehicle } from "../../vehicle.js";
import { PhotoReports } from "./camera-reports.js";
import { ControlWatch } from "./control.js";
import { LaunchPoint, LocalOrigin } from "./frame.js";
import { extended } from "./track.js";
import { decodeHome, mavlink, type Ned, type Sighting, type Streams } from "./wire.js";
import { Words } from "./words.js";

type Held = { [Name in keyof Streams]?: { readonly value: Streams[Name]; readonly at: number } };

/** After this long without an update, a value that the vehicle can fly without becomes unknown. */
const silenceMs = { Battery: 10_000, Health: 5000, AttitudeEuler: 3000, DistanceSensor: 1500, Transponder: 60_000 };

const silentMs = 3000;

const known = (value: number | undefined, digits = 2): number | null =>
  Number.isFinite(value) ? rounded(value ?? 0, digits) : null;
const allFinite = (values: object | null | undefined): boolean =>
  !!values && Object.values(values).every(Number.isFinite);
const isPlace = ({ lat, lon, amsl_m }: Home): boolean => allFinite([lat, lon, amsl_m]) && (lat !== 0 || lon !== 0);

export class Telemetry {
  readonly watch: ControlWatch;
  readonly words: Words;
  readonly launchPoint = new LaunchPoint();
  readonly room = new LocalOrigin();
  readonly photos = new PhotoReports();
  autopilotHome?: Home;
  /** Who the autopilot is on MAVLink, and whether its heartbeat shows a failsafe. */
  heartbeat = { system: 1, component: 1, isFailsafe: false };
  /** What is known of a MAVSDK server that does not answer. */
  serverProblem?: () => string;
  private held: Held = {};
  private mode: Mode = "unknown";
  /** PX4's own number for the mode, from its last heartbeat. */
  private customMode?: number;
  private attached?: { readonly services: GateServices; readonly done: Promise<void> };
  private track: readonly Pose[] = [];
  private reachable = false;
  private readonly batteries = new Map<number, { readonly percent: number; readonly at: number }>();
  private readonly sightings = new Map<number, { readonly sighting: Sighting; readonly at: number }>();
  private readonly essential: readonly (keyof Streams)[];
  private readonly openedAt: number;

  constructor(
    readonly isIndoors: boolean,
    private readonly now: () => number,
  ) {
    this.watch = new ControlWatch(isIndoors);
    this.words = new Words(now);
    this.essential = [
      ...(isIndoors ? [] : (["Position"] as const)),
      "PositionVelocityNed",
      "FlightMode",
      "Armed",
      "InAir",
    ];
    this.openedAt = now();
  }

  get connected(): boolean {
    return this.reachable && this.held.ConnectionState?.value.connected === true;
  }

  /** Whether all that a take-off needs has come in. */
  get isComplete(): boolean {
    const more: (keyof Streams)[] = ["Health", "Battery", "AttitudeEuler", this.isIndoors ? "DistanceSensor" : "Home"];
    return this.connected && [...this.essential, ...more].every((name) => this.held[name]);
  }

  /** When the stalest of the streams that it cannot be flown without was last heard. */
  get heardAt(): number {
    return Math.min(...this.essential.map((name) => this.held[name]?.at ?? this.openedAt));
  }

  get local(): Ned | undefined {
    const position = this.held.PositionVelocityNed?.value.position;
    return position && allFinite(position) ? position : undefined;
  }

  get isFresh(): boolean {
    return this.now() - this.heardAt <= silentMs;
  }

  /** In the autopilot's local frame, which needs neither GPS nor a home. */
  get motion(): { readonly position: Ned; readonly velocity: Ned; readonly at: number } | undefined {
    const { value, at = 0 } = this.held.PositionVelocityNed ?? {};
    const [position, velocity] = [this.local, value?.velocity];
    return position && velocity && allFinite(velocity) ? { position, velocity, at } : undefined;
  }

  /** Milliseconds on the autopilot's clock, which runs faster in a simulator. */
  get uptimeMs(): number {
    const { value, at = 0 } = this.held.AttitudeEuler ?? {};
    return (value?.time_us ?? 0) / 1000 + this.now() - at;
  }

  get position(): Home | undefined {
    const position = this.held.Position?.value;
    return position && isPlace(position) ? position : undefined;
  }

  /** Reads the frame from the ledger. The source and the adapter both ask for it. */
  attach(services: GateServices): Promise<void> {
    if (this.attached?.services !== services)
      this.attached = { services, done: (this.isIndoors ? this.room : this.launchPoint).attach(services) };
    return this.attached.done;
  }

  broke(): void {
    this.reachable = false;
  }

  received<Name extends keyof Streams>(name: Name, value: Streams[Name]): void {
    const at = this.now();
    // A vehicle may have sensors that look ahead or up as well.
    if (
      name === "DistanceSensor" &&
      ![270, -90].includes(Math.round((value as Streams["DistanceSensor"]).orientation?.pitch_deg ?? 0))
    )
      return;
    if (name === "Message" && !this.hearMessage(value as Streams["Message"])) return;
    this.held = { ...this.held, [name]: { value, at } };
    const { Home: home, Battery: battery, Transponder: seen, FlightMode: mode, Armed: armed } = this.held;
    if (name === "ConnectionState") this.reachable = true;
    if (name === "Home" && home) this.autopilotHome = [decodeHome(home.value)].find(isPlace) ?? this.autopilotHome;
    if (["Home", "Armed"].includes(name) && this.autopilotHome && armed && !this.isIndoors)
      this.launchPoint.follow(this.autopilotHome, this.position, armed.value);
    if (name === "StatusText") this.words.hear(value as Streams["StatusText"]);
    if (name === "Health" && this.held.Health?.value.armable) this.words.forgetArmingFaults();
    if (name === "AttitudeEuler") this.room.hasRunFor((value as Streams["AttitudeEuler"]).time_us / 1000);
    if (name === "Battery" && battery) this.batteries.set(battery.value.id, { percent: battery.value.percent, at });
    if (name === "Transponder" && seen) this.sight(seen.value, at);
    if (["FlightMode", "Armed", "Message"].includes(name) && mode) {
      this.mode = this.modeOf(mode.value);
      if (armed) this.watch.update(this.mode, armed.value, at, this.heartbeat.isFailsafe);
    }
    if (this.isIndoors && (name === "PositionVelocityNed" || name === "InAir")) this.follow();
  }

  vehicle(): Vehicle {
    const { Armed, InAir, PositionVelocityNed } = this.held;
    const { north_m, east_m, altitude_m } = this.pose() ?? {};
    const { north, east, down } = PositionVelocityNed?.value.velocity ?? { north: Number.NaN, east: 0, down: 0 };
    const [problem, said] = [this.problem(), this.words.recent()];
    return {
      connected: this.connected,
      ...(problem && { problem }),
      armed: Armed?.value ?? null,
      in_air: InAir?.value ?? null,
      mode: this.mode,
      control: this.watch.control,
      landing: this.watch.landing,
      north_m: known(north_m),
      east_m: known(east_m),
      altitude_m: known(altitude_m),
      heading_deg: known(((this.recent("AttitudeEuler")?.yaw_deg ?? Number.NaN) + 360) % 360, 1),
      speed_m_s: known(Math.hypot(north, east, down)),
      battery_percent: this.battery(),
      range_m: this.range(),
      health: this.recent("Health") ?? null,
      home: this.launchPoint.home,
      ...(said.length > 0 && { said }),
      ...(this.isIndoors && { track: this.track }),
    };
  }

  /** The ADS-B receiver's sightings, in the form of aircraft.json. An empty sky and a dead receiver look the same. */
  traffic(): Sample {
    if (!this.connected) throw new Error(this.problem());
    const recent = [...this.sightings.values()].filter(({ at }) => this.now() - at < silenceMs.Transponder);
    const aircraft = recent.map(({ sighting, at }): Json => {
      const isPlaced = sighting.lat !== 0 || sighting.lon !== 0;
      return {
        hex: sighting.icao.toString(16).padStart(6, "0"),
        flight: sighting.callsign,
        lat: isPlaced ? known(sighting.lat, 7) : null,
        lon: isPlaced ? known(sighting.lon, 7) : null,
        // MAVSDK drops the flags that say which fields are valid, and one that is not is 0.
        alt_geom: known(sighting.altitude_m / foot) || null,
        gs: known(sighting.speed_m_s / knot),
        track: known(sighting.course_deg),
        geom_rate: known((sighting.climb_m_s * 60) / foot),
        seen_pos: sighting.age_s + (this.now() - at) / 1000,
      };
    });
    return { value: { now: Date.now() / 1000, aircraft }, ageMs: this.now() - this.heardAt };
  }

  private sight(sighting: Sighting, at: number): void {
    this.sightings.delete(sighting.icao);
    this.sightings.set(sighting.icao, { sighting, at });
    for (const [icao, old] of this.sightings) {
      if (at - old.at < silenceMs.Transponder) break;
      this.sightings.delete(icao);
    }
  }

  /** The heartbeat that shows an orbit comes on a stream of its own, just after MAVSDK has called it "position". */
  private modeOf(number: number): Mode {
    const [mode = "unknown", customMode] = [modes[number], this.customMode];
    if (mode !== "position" || customMode === undefined) return mode;
    if (customMode === mavlink.orbitMode) return "orbit";
    const showsPosition = (customMode & 0xff_00_00) === (mavlink.orbitMode & 0xff_00_00);
    return showsPosition || !(this.watch.hasAsked("orbit") || this.mode === "orbit") ? mode : this.mode;
  }

  /** Whether it is the autopilot's heartbeat. Cameras and ground stations have heartbeats too. */
  private hearMessage({ name, system, component, fields }: Streams["Message"]): boolean {
    const numberOf = (field: string): number => Number(new RegExp(`"${field}"\\s*:\\s*(\\d+)`).exec(fields)?.[1]);
    if (name.startsWith("CAMERA_") && system === this.heartbeat.system) this.photos.hear(name, numberOf);
    if (numberOf("autopilot") !== mavlink.px4) return false;
    this.customMode = numberOf("custom_mode") || undefined;
    this.heartbeat = { system, component, isFailsafe: numberOf("system_status") === mavlink.failsafeState };
    return true;
  }

  private follow(): void {
    const inAir = this.held.InAir?.value;
    if (inAir === false && this.local) this.room.standsAt(this.local, this.held.Armed?.value === true);
    const here = this.pose();
    if (inAir === false) this.track = [];
    else if (here)
      this.track = extended(this.track, {
        north_m: rounded(here.north_m),
        east_m: rounded(here.east_m),
        altitude_m: rounded(here.altitude_m),
      });
  }

  private pose(): Pose | undefined {
    const [{ local, position }, { origin }, { home }] = [this, this.room, this.launchPoint];
    if (this.isIndoors)
      return (
        local &&
        origin && {
          north_m: local.north - origin.north,
          east_m: local.east - origin.east,
          altitude_m: origin.down - local.down,
        }
      );
    return home && position ? toLocal(home, position) : undefined;
  }

  private recent<Name extends keyof typeof silenceMs>(name: Name): Streams[Name] | undefined {
    const held: Held[Name] = this.held[name];
    return held && this.now() - held.at <= silenceMs[name] ? held.value : undefined;
  }

  /** The emptiest of its batteries. MAVSDK says NaN or -1 for one that is not known. */
  private battery(): number | null {
    const percents = [...this.batteries.values()].map(({ percent, at }) =>
      percent >= 0 && this.now() - at <= silenceMs.Battery ? percent : Number.NaN,
    );
    return known(Math.min(...percents), 1);
  }

  private range(): number | null {
    const sensor = this.recent("DistanceSensor");
    return sensor && sensor.current_m <= sensor.most_m ? known(sensor.current_m) : null;
  }

  private problem(): string | undefined {
    if (!this.reachable)
      return (
        this.serverProblem?.() ??
        "MAVSDK does not answer. Either mavsdk_server is not running, or it has found no vehicle yet: its port opens only then. The gate keeps trying"
      );
    if (!this.connected) return "MAVSDK has lost the vehicle's heartbeat. Check the radio and the power";
    const silent = this.essential.filter(
      (name) => this.now() - (this.held[name]?.at ?? Number.NEGATIVE_INFINITY) > silentMs,
    );
    if (silent.length > 0) return `these streams are silent: ${silent.join(", ")}`;
    if (this.pose()) return undefined;
    return this.isIndoors
      ? "the gate has not seen it on the ground, so it has no home. Land it"
      : "it has no home or no position. Wait for a GPS fix";
  }
}
