import type { Control, Mode } from "../../vehicle.js";

/** The mode comes with a heartbeat each second, so the one from before a command can still show for a while. */
const lagMs = 3000;

/**
 * Who is flying. A mode that the gate did not ask for belongs to the pilot or to a failsafe, and stays theirs, through
 * a landing too, until the vehicle is in Hold with no failsafe active. PX4 goes back to Hold by itself when it disarms.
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

  /** A failsafe has stopped it, and does nothing else for now. */
  get isHeldByFailsafe(): boolean {
    return this.control === "failsafe" && this.mode === "hold";
  }

  hasAsked(mode: Mode): boolean {
    return this.asked.includes(mode);
  }

  /** False while another mode that was asked for may yet show. */
  isSurelyIn(mode: Mode): boolean {
    return this.mode === mode && this.asked.every((other) => other === mode);
  }

  /** Takes a mode for the gate's own, if the vehicle is in it. An earlier gate asked for it. */
  adopt(mode: Mode): void {
    if (this.mode === mode) [this.asked, this.seen, this.control] = [[mode], true, "gate"];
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

  update(mode: Mode, armed: boolean, now: number, isFailsafe = false): void {
    if (this.armed && !armed) [this.asked, this.seen] = [[], false];
    const isNew = mode !== this.mode;
    [this.mode, this.armed] = [mode, armed];
    if (this.asked.includes(mode)) {
      if (isNew) this.lagging.clear();
      this.seen = true;
    } else if (this.seen) [this.asked, this.seen] = [[], false];

    if (mode === "hold") this.control = isFailsafe && armed ? "failsafe" : "gate";
    else if (this.asked.includes(mode) || (this.isIndoors && (mode === "offboard" || !armed))) this.control = "gate";
    else if (armed && now >= (this.lagging.get(mode) ?? 0)) {
      this.control = isFailsafe || mode === "return" || mode === "land" ? "failsafe" : "pilot";
      this.asked = [];
    }
  }
}
