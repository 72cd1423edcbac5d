import type { Control, Mode } from "../vehicle.js";

/** The mode comes with a heartbeat each second, so the one from before a command can still show for a while. */
const lagMs = 3000;

/**
 * Who is flying. A mode that the gate did not ask for belongs to the pilot or to a failsafe, and stays theirs, through
 * a landing too, until the vehicle is put in Hold.
 */
export class ControlWatch {
  control: Control = "gate";
  private mode: Mode = "unknown";
  private armed = false;
  private asked: readonly Mode[] = [];
  private seen = false;
  private lagging = new Map<Mode, number>();

  /** Without GPS there may be no Hold to switch to. Offboard and a disarming hand control back there. */
  constructor(private readonly isIndoors: boolean) {}

  get landing(): boolean {
    return this.armed && this.control === "gate" && this.asked.includes("land");
  }

  /** The gate is about to ask for these modes. Gives the function that takes that back, for when it is refused. */
  ask(modes: readonly Mode[], now: number): () => void {
    const { asked, seen } = this;
    for (const mode of [this.mode, ...asked]) this.lagging.set(mode, now + lagMs);
    [this.asked, this.seen] = [modes, false];
    return () => {
      [this.asked, this.seen] = [asked, seen];
    };
  }

  update(mode: Mode, armed: boolean, now: number): void {
    if (this.armed && !armed) [this.asked, this.seen] = [[], false];
    const isNew = mode !== this.mode;
    [this.mode, this.armed] = [mode, armed];
    if (this.asked.includes(mode)) {
      if (isNew) this.lagging.clear();
      this.seen = true;
    } else if (this.seen) [this.asked, this.seen] = [[], false];

    if (mode === "hold" || (this.isIndoors && (mode === "offboard" || !armed))) this.control = "gate";
    else if (armed && !this.asked.includes(mode) && now >= (this.lagging.get(mode) ?? 0)) {
      this.control = mode === "return" || mode === "land" ? "failsafe" : "pilot";
      this.asked = [];
    }
  }
}
