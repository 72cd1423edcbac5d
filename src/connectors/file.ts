import { existsSync, readFileSync } from "node:fs";
import { mkdir, open, readFile, stat } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import { z } from "zod";
import { describeFileError } from "../catalog/document.js";
import { fields, period } from "../catalog/shapes.js";
import type { Adapter, Call, Outcome, Sample, Source } from "../runtime/ports.js";
import type { Connector, Opener, Setting } from "./connector.js";
import { asMessage, type Format, format, largestSource, parserFor, tooLarge } from "./formats.js";

const path = z.string().min(1);

function formatOf(file: string): Format {
  if (/\.ya?ml$/i.test(file)) return "yaml";
  return /\.(txt|metar)$/i.test(file) ? "text" : "json";
}

/** Read by name every time, so a file that is replaced by rename, or lies on a network drive, is followed too. */
function fileSource(file: string, kind: Format, pollMs: number): Source {
  const parse = parserFor(kind);
  return {
    pollMs,
    async read(): Promise<Sample> {
      try {
        const status = await stat(file);
        if (!status.isFile()) throw new Error("it is not a regular file");
        if (status.size > largestSource) throw new Error(tooLarge);
        return { value: parse(await readFile(file)) };
      } catch (error) {
        throw new Error(`${basename(file)}: ${describeFileError(error)}`);
      }
    },
  };
}

/** Appends a line of JSON for each call, and is done once that is on disk. */
export function fileSink(file: string, lineOf: (call: Call) => object): Adapter {
  const append = async (call: Call): Promise<Outcome> => {
    let handle: Awaited<ReturnType<typeof open>>;
    try {
      await mkdir(dirname(file), { recursive: true });
      handle = await open(file, "a");
    } catch (error) {
      return { status: "refused", message: `${basename(file)} cannot be opened: ${describeFileError(error)}` };
    }
    try {
      await handle.appendFile(`${JSON.stringify(lineOf(call))}\n`);
      await handle.datasync();
      return { status: "done" };
    } finally {
      await handle.close();
    }
  };
  // One at a time, so that long lines never interleave.
  let last: Promise<unknown> = Promise.resolve();
  return {
    send(call: Call): Promise<Outcome> {
      const outcome = last.then(() => append(call));
      last = outcome.catch(() => undefined);
      return outcome;
    },
  };
}

/** What a sink has written so far. While its gate runs, the file may be missing, empty, or end in half a line. */
export function linesIn<Line>(file: string): Line[] {
  const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n") : [];
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

const sink = (lineOf: (call: Call) => object): Opener<Adapter> =>
  fields({ path }).transform(
    (options) =>
      ({ directory }: Setting) =>
        fileSink(resolve(directory, options.path), lineOf),
  );

export const file: Connector = {
  source: fields({ path, poll: period.prefault("250ms"), format: format.optional() }).transform(
    (options) =>
      ({ directory }: Setting) =>
        fileSource(resolve(directory, options.path), options.format ?? formatOf(options.path), options.poll),
  ),
  adapter: sink((call) => call),
  output: sink(asMessage),
};
