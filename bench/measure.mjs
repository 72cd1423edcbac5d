import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

export const halo = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];

/** The milliseconds that each job took, round by round. They take turns, so that a machine that slows down slows them all. */
export async function race(jobs, rounds, warmUp = Math.ceil(rounds / 4)) {
  const times = jobs.map(() => []);
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, job] of jobs.entries()) {
      const start = performance.now();
      await job(round + warmUp);
      if (round >= 0) times[index].push(performance.now() - start);
    }
  }
  return times;
}

/** For work too short to time singly. */
export async function batched(jobs, size, rounds) {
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
export async function perSecond(workers, jobOf) {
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

const folders = [];
process.on("exit", () => {
  for (const path of folders) rmSync(path, { recursive: true, force: true });
});

/** A folder with these files in it, as JSON. */
export function scratch(files = {}) {
  const path = mkdtempSync(join(tmpdir(), "halo-bench-"));
  folders.push(path);
  for (const [name, value] of Object.entries(files)) writeFileSync(join(path, name), JSON.stringify(value));
  return path;
}

export async function connect(...args) {
  const transport = new StdioClientTransport({ command: process.execPath, args, stderr: "ignore" });
  const client = new Client({ name: "bench", version: "1" });
  await client.connect(transport);
  return {
    client,
    pid: transport.pid,
    async call(name, given = {}) {
      const result = await client.callTool({ name, arguments: given });
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
  };
}

export const ms = (value) =>
  value < 0.1 ? `${(value * 1000).toPrecision(3)} µs` : `${Number(value.toPrecision(3))} ms`;

/** A row of the report, for a ratio of medians that has a most. */
export function ratio(what, pair, most) {
  const [ours, other] = pair.map((times) => quantile(times, 0.5));
  const figures = pair.map((times) => `${ms(quantile(times, 0.5))} (${ms(quantile(times, 0.95))})`).join(" against ");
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
