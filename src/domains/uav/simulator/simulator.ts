import { EventEmitter } from "node:events";
import { type Options, SimulatedVehicle } from "./vehicle.js";

const tickMs = 20;
const stepS = 0.02;
/** While nothing moves, telemetry goes out on every fifth tick. */
const idleTicks = 5;
/** Time stays fast for this long after a motion, while the gate waits to see that the vehicle is still. */
const settlingS = 3;

/** Runs a vehicle's clock. It emits "update" whenever its fronts should send telemetry. */
export class Simulator extends EventEmitter<{ update: [] }> {
  readonly vehicle: SimulatedVehicle;
  private readonly timer = setInterval(() => this.tick(), tickMs);
  private ticks = 0;
  private busyUntilS = 0;

  /** `speed` is times real time while it moves. A hover passes in real time, so an agent's thinking costs no more battery than it would. */
  constructor(
    options: Options,
    public speed: number,
  ) {
    super();
    this.vehicle = new SimulatedVehicle(options);
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** A tick that comes late is not made up for: on a busy machine the vehicle slows down with its gate. */
  private tick(): void {
    const { vehicle } = this;
    const wasBusy = vehicle.isBusy || vehicle.uptimeS < this.busyUntilS;
    // Heartbeats come in real time, however fast the vehicle flies.
    if (vehicle.failsafes.silentS !== undefined) vehicle.failsafes.silentS += tickMs / 1000;
    for (let left = (this.speed * tickMs) / 1000; left > 1e-9; left -= stepS) {
      vehicle.step(Math.min(left, stepS));
      if (vehicle.isBusy) this.busyUntilS = vehicle.uptimeS + settlingS;
      if (vehicle.uptimeS >= this.busyUntilS) break;
    }
    if (wasBusy || ++this.ticks % idleTicks === 0) this.emit("update");
  }
}
