import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import type { BundleAnswer } from "#halo/index.js";

export interface Row {
  readonly what: string;
  readonly figures: string;
  readonly result: string;
  readonly met: boolean;
  readonly goal?: string;
  /** With these two, it is drawn in the chart. */
  readonly ratio?: number;
  readonly most?: number;
}

export type Times = readonly number[];
type Job = (round: number) => unknown;

export interface Connection {
  readonly client: Client;
  readonly pid: number | null;
  call<Answer = BundleAnswer>(name: string, given?: Record<string, unknown>): Promise<Answer>;
}

export const halo = fileURLToPath(import.meta.resolve("#halo/cli/main.js"));

export const quantile = (values: Times, share: number): number =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] ?? Number.NaN;

/** The milliseconds that each job took, round by round. They take turns, so that a machine that slows down slows them all. */
export async function race(jobs: readonly Job[], rounds: number, warmUp = Math.ceil(rounds / 4)): Promise<Times[]> {
  const times = jobs.map((): number[] => []);
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, job] of jobs.entries()) {
      const start = performance.now();
      await job(round + warmUp);
      if (round >= 0) times[index]?.push(performance.now() - start);
    }
  }
  return times;
}

/** For work too short to time singly. */
export async function batched(jobs: readonly (() => unknown)[], size: number, rounds: number): Promise<Times[]> {
  const times = await race(
    jobs.map((job) => () => {
      for (let left = size; left > 0; left--) job();
    }),
    rounds,
    rounds,
  );
  return times.map((list) => list.map((time) => time / size));
}

/** How many jobs so many workers finish in a second, each doing one after another for three, after one to warm up. */
export async function perSecond(workers: number, jobOf: (worker: number) => Job | Promise<Job>): Promise<number> {
  const jobs = await Promise.all(Array.from({ length: workers }, (_, worker) => jobOf(worker)));
  const start = performance.now() + 1000;
  let [next, done] = [0, 0];
  await Promise.all(
    jobs.map(async (job) => {
      while (performance.now() < start + 3000) {
        await job(next++);
        if (performance.now() > start) done++;
      }
    }),
  );
  return (done * 1000) / (performance.now() - start);
}

const folders: string[] = [];
process.on("exit", () => {
  for (const path of folders) rmSync(path, { recursive: true, force: true });
});

/** A folder with these files in it, as JSON. */
export function scratch(files: object = {}): string {
  const path = mkdtempSync(join(tmpdir(), "halo-bench-"));
  folders.push(path);
  for (const [name, value] of Object.entries(files)) writeFileSync(join(path, name), JSON.stringify(value));
  return path;
}

export async function connect(...args: string[]): Promise<Connection> {
  const transport = new StdioClientTransport({ command: process.execPath, args, stderr: "ignore" });
  const client = new Client({ name: "bench", version: "1" });
  await client.connect(transport);
  return {
    client,
    pid: transport.pid,
    async call(name, given = {}) {
      const result = await client.callTool({ name, arguments: given });
      if (result.isError) throw new Error(JSON.stringify(result.content));
      return result.structuredContent as never;
    },
  };
}

export const ms = (value: number): string =>
  value < 0.1 ? `${(value * 1000).toPrecision(3)} µs` : `${Number(value.toPrecision(3))} ms`;

/** A row of the report, for a ratio of medians that has a most. */
export function ratio(what: string, [first = [], second = []]: readonly (Times | undefined)[], most: number): Row {
  const [ours, other] = [quantile(first, 0.5), quantile(second, 0.5)];
  const figures = [first, second]
    .map((times) => `${ms(quantile(times, 0.5))} (${ms(quantile(times, 0.95))})`)
    .join(" against ");
  return {
    what,
    figures,
    ratio: ours / other,
    most,
    result: `${Number((ours / other).toPrecision(3))}×`,
    goal: `at most ${most}×`,
    met: ours / other <= most,
  };
}
