// The demo's real parts: a simulated vehicle on gRPC, files for the world, `halo serve`, and an MCP client.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type Pose, rounded, toLocal } from "../domains/uav/vehicle.js";
import { connectStdio, type ToolClient } from "../mcp/client.js";
import { serveGrpc } from "../sim/grpc.js";
import { Simulator } from "../sim/simulator.js";
import type { Recorded } from "../sim/vehicle.js";
import { defaultHome, fairWorld } from "../sim/world.js";

export const timesRealTime = 15;
const column = 76;

function inWords({ name, request }: Recorded): string {
  const given = request as Record<"value" | "lat" | "lon" | "amsl_m", number>;
  if (name !== "GotoLocation") return given.value === undefined ? name : `${name} ${given.value}`;
  const { north_m, east_m } = toLocal(defaultHome, given);
  return `${name} north ${rounded(north_m, 0)}, east ${rounded(east_m, 0)}`;
}

export class Stage {
  readonly track: Pose[] = [];
  private readonly startedAt = performance.now();

  static async open(folder: string, halo: string): Promise<Stage> {
    const simulator = new Simulator({ home: defaultHome, indoors: false }, timesRealTime);
    const front = await serveGrpc(simulator);
    const put = (name: string, value: unknown): void => {
      writeFileSync(join(folder, "saving"), JSON.stringify(value));
      renameSync(join(folder, "saving"), join(folder, `${name}.json`));
    };
    const world = fairWorld(false, Date.now() / 1000);
    for (const [name, value] of Object.entries(world)) put(name, value);
    const receiver = setInterval(() => put("traffic", { now: Date.now() / 1000, aircraft: [] }), 1000);
    const vehicle = { use: "mavsdk", address: front.address };
    const files = Object.fromEntries(Object.keys(world).map((name) => [name, { use: "file", path: `${name}.json` }]));
    put("halo", { catalog: "uav-px4", data_dir: "data", sources: { ...files, vehicle }, adapters: { vehicle } });
    const agent = await connectStdio("scripted-demo-agent", {
      command: process.execPath,
      args: [halo, "serve", "--config", join(folder, "halo.json")],
      stderr: "ignore",
    });
    return new Stage(folder, simulator, agent, put, async () => {
      await agent.close();
      clearInterval(receiver);
      front.close();
      simulator.close();
    });
  }

  private constructor(
    private readonly folder: string,
    readonly simulator: Simulator,
    readonly agent: ToolClient,
    readonly put: (source: string, value: unknown) => void,
    readonly close: () => Promise<void>,
  ) {
    simulator.vehicle.onCommand = (command): void =>
      console.log(`${this.clock()}${"".padEnd(column)}| ${inWords(command)}`);
    simulator.on("update", () => this.track.push({ ...simulator.vehicle.position }));
  }

  heading(): void {
    console.log(
      `${"  time  who       what".padEnd(column + 8)}| the vehicle really got\n${"-".repeat(column + 8)}+${"-".repeat(33)}`,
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
    return readFileSync(join(this.folder, "data", "operator.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  }

  private clock(): string {
    return `${((performance.now() - this.startedAt) / 1000).toFixed(1).padStart(4)} s  `;
  }
}
