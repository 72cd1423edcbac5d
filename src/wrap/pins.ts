// A server could change what a tool says or does after it has been trusted, so each definition is pinned when first seen.
import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Tool } from "@modelcontextprotocol/client";
import { z } from "zod";
import { InputFile } from "../catalog/document.js";
import { canonical, sha256 } from "../core/digest.js";

/** All of a definition: a changed description can mislead a model as well as a changed schema can. */
export const pinOf = (tool: Tool): string => sha256(canonical(tool)).slice(0, 32);

export type Pins = ReadonlyMap<string, string>;

/** Gives the pins that hold, once those that are new among these have been added. */
export type Pinning = (seen: Pins) => Pins;

export function pinsIn(dataDir: string, mode: "add" | "replace" | "look"): Pinning {
  const path = join(dataDir, "pins.json");
  let pins: Pins = new Map();
  return (seen) => {
    if ([...seen.keys()].every((key) => pins.has(key))) return pins;
    // Read again, since another window may have added some.
    const file = mode !== "replace" && existsSync(path) ? InputFile.read(path) : undefined;
    const stored = file?.shaped(z.record(z.string(), z.string()), file.value) ?? {};
    file?.throwIfWrong();
    pins = new Map([...seen, ...pins, ...Object.entries(stored)]);
    if (mode === "look") return pins;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeFileSync(`${path}.${process.pid}`, JSON.stringify(Object.fromEntries(pins), null, 2));
    renameSync(`${path}.${process.pid}`, path);
    return pins;
  };
}
