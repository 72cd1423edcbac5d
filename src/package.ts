import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

// By name, since this file is at another depth in the command's bundle.
const manifest = createRequire(import.meta.url).resolve("halo-gate/package.json");

/** A file that ships with HALO, wherever it is installed. */
export const shipped = (path: string): string => join(dirname(manifest), path);

export const { version }: { version: string } = JSON.parse(readFileSync(manifest, "utf8"));
