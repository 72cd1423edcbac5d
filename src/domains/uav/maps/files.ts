// The map's source: one file or several, in any format that the gate reads.
import { once } from "node:events";
import { readFile, stat } from "node:fs/promises";
import { basename, parse, resolve } from "node:path";
import { Worker } from "node:worker_threads";
import { z } from "zod";
import {
  type Connector,
  describeFileError,
  fields,
  type Json,
  largestSource,
  period,
  type Sample,
  type Setting,
  type Source,
  shipped,
} from "../../../index.js";
import { roles } from "./area.js";
import type { Reading } from "./chart.js";
import { isZip, type Packed, pack, smallBytes } from "./packing.js";

/** A file's times are coarse, so they show that it is unchanged only once it is this old. */
const settledMs = 3000;

class MapFile {
  private last?: { readonly bytes: Buffer; readonly packed: Promise<Packed[]>; stamp?: string };
  private readonly workers = new Set<Worker>();

  constructor(
    private readonly path: string,
    private readonly reading: Reading,
  ) {}

  /** Gives the same list for as long as the file's bytes stay the same. */
  async read(): Promise<Packed[]> {
    try {
      const status = await stat(this.path);
      if (!status.isFile()) throw new Error("it is not a regular file");
      if (status.size > largestSource) throw new Error("it is over the limit of 32 MiB");
      const stamp = [status.ino, status.size, status.mtimeMs, status.ctimeMs].join();
      if (this.last?.stamp === stamp) return await this.last.packed;
      const isSettled = status.size > smallBytes && Date.now() - status.ctimeMs > settledMs;
      const bytes = await readFile(this.path);
      if (!this.last?.bytes.equals(bytes)) this.last = { bytes, packed: this.packed(bytes) };
      this.last.stamp = isSettled ? stamp : undefined;
      return await this.last.packed;
    } catch (error) {
      throw new Error(`${basename(this.path)}: ${describeFileError(error)}`);
    }
  }

  close(): void {
    for (const worker of this.workers) void worker.terminate();
  }

  private async packed(bytes: Buffer): Promise<Packed[]> {
    const isLight = bytes.length <= smallBytes && !isZip(bytes);
    const charts = await (isLight ? pack(bytes, this.reading) : this.inWorker(bytes));
    return charts.map((chart) => ({ ...chart, file: basename(this.path) }));
  }

  private async inWorker(bytes: Buffer): Promise<Packed[]> {
    const workerData = { bytes, reading: this.reading };
    const worker = new Worker(shipped("dist/domains/uav/maps/worker.js"), { workerData, execArgv: [] });
    this.workers.add(worker);
    const ended = new AbortController();
    worker.once("exit", () => ended.abort());
    const [packed] = await once(worker, "message", { signal: ended.signal }).finally(() => this.workers.delete(worker));
    return packed;
  }
}

const path = z.string().min(1);
const file = z.union([path, fields({ path, role: z.enum(roles) })], "expected a file, or {path, role}");

const options = fields({
  path: z.union([path, z.array(file).min(1)], "expected a file, or a list whose entries are a file or {path, role}"),
  role: z.enum(roles).optional(),
  poll: period.prefault("250ms"),
  format: z.enum(["json", "yaml", "text"]).optional(),
});

function mapSource({ path: paths, role, poll, format }: z.output<typeof options>, { directory }: Setting): Source {
  const files = [paths].flat().map((given) => {
    const entry = typeof given === "string" ? { path: given, role } : given;
    const isYaml = format ? format === "yaml" : /\.ya?ml$/i.test(entry.path);
    const planName = parse(entry.path).name.normalize();
    return new MapFile(resolve(directory, entry.path), {
      role: entry.role,
      planName,
      syntax: isYaml ? "yaml" : "json",
    });
  });
  let last: { readonly each: readonly Packed[][]; readonly value: Json } | undefined;
  return {
    pollMs: poll,
    async read(): Promise<Sample> {
      const each = await Promise.all(files.map((one) => one.read()));
      if (!last?.each.every((packed, index) => packed === each[index]))
        last = { each, value: { packed_maps: each.flat() } as unknown as Json };
      return { value: last.value };
    },
    close: () => files.forEach((one) => void one.close()),
  };
}

export const mapFiles: Connector = {
  source: options.transform((given) => (setting: Setting) => mapSource(given, setting)),
};
