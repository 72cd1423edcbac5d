import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

export const halo = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];

/** The median milliseconds of each job. They take turns, so that a machine that slows down slows them all. */
export async function race(jobs, rounds, warmUp = Math.ceil(rounds / 4)) {
  const times = jobs.map(() => []);
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, job] of jobs.entries()) {
      const start = performance.now();
      await job(round + warmUp);
      if (round >= 0) times[index].push(performance.now() - start);
    }
  }
  return times.map((list) => quantile(list, 0.5));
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

/** A row of the report, for a ratio that has a most. */
export function ratio(what, [ours, other], most) {
  return {
    what,
    figures: `${ms(ours)} against ${ms(other)}`,
    result: `${(ours / other).toFixed(2)}×`,
    goal: most && `at most ${most}×`,
    met: !most || ours / other <= most,
  };
}
