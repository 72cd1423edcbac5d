// The demo's real parts: a vehicle on gRPC, files for the world, `halo serve`, and an MCP client.
import { EventEmitter, once } from "node:events";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { linesIn } from "../connectors/file.js";
import { fairWorld } from "../domains/uav/simulator/world.js";
import type { Pose } from "../domains/uav/vehicle.js";
import { connectStdio, type ToolClient } from "../mcp/client.js";
import type { DemoVehicle } from "./vehicles.js";

const column = 76;

export type Put = (name: string, value: unknown) => void;

/** Saves NAME.json by rename, since the gate may read it at any moment. */
export const putIn =
  (folder: string): Put =>
  (name, value) => {
    writeFileSync(join(folder, "saving"), JSON.stringify(value));
    renameSync(join(folder, "saving"), join(folder, `${name}.json`));
  };

export class DemoSetup {
  readonly track: Pose[] = [];
  private readonly moves = new EventEmitter();
  private readonly startedAt = performance.now();

  static async open(folder: string, halo: string, drone: DemoVehicle): Promise<DemoSetup> {
    const put = putIn(folder);
    const world = fairWorld(false, Date.now() / 1000);
    for (const [name, value] of Object.entries(world)) put(name, value);
    const receiver = setInterval(() => put("traffic", { now: Date.now() / 1000, aircraft: [] }), 1000);
    const vehicle = { use: "mavsdk", address: drone.address, home: drone.home };
    const files = Object.fromEntries(Object.keys(world).map((name) => [name, { use: "file", path: `${name}.json` }]));
    put("halo", { catalog: "uav-px4", data_dir: "data", sources: { ...files, vehicle }, adapters: { vehicle } });
    const agent = await connectStdio("scripted-demo-agent", {
      command: process.execPath,
      args: [halo, "serve", "--config", join(folder, "halo.json")],
      stderr: "ignore",
    });
    return new DemoSetup(folder, drone, agent, put, async () => {
      await agent.close();
      clearInterval(receiver);
    });
  }

  private constructor(
    private readonly folder: string,
    readonly drone: DemoVehicle,
    readonly agent: ToolClient,
    readonly put: (source: string, value: unknown) => void,
    readonly close: () => Promise<void>,
  ) {
    drone.watch(
      (place) => this.moves.emit("moved", this.track.push(place)),
      (line) => console.log(`${this.clock()}${"".padEnd(column)}| ${line}`),
    );
  }

  /** Where the vehicle really is. */
  get place(): Pose {
    return this.track.at(-1) ?? { north_m: 0, east_m: 0, altitude_m: 0 };
  }

  async reaches(holds: (place: Pose) => boolean): Promise<void> {
    while (!holds(this.place)) await once(this.moves, "moved");
  }

  heading(): void {
    console.log(
      `${"  time  who       what".padEnd(column + 8)}| ${this.drone.column}\n${"-".repeat(column + 8)}+${"-".repeat(33)}`,
    );
  }

  say(who: string, what: string): void {
    const lines = what.match(new RegExp(`\\S.{0,${column - 13}}(?=\\s|$)|\\S+`, "g")) ?? [];
    for (const [index, line] of lines.entries()) {
      console.log(`${index === 0 ? this.clock() + who.padEnd(10) : "".padEnd(18)}${line.padEnd(column - 10)}|`);
    }
  }

  /** What reached the operator, as the output wrote it down. */
  messages(): { id: string; payload: { text?: string }; value: object }[] {
    return linesIn(join(this.folder, "data", "operator.jsonl"));
  }

  private clock(): string {
    return `${((performance.now() - this.startedAt) / 1000).toFixed(1).padStart(5)} s `;
  }
}
