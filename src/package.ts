import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A file that ships with HALO, wherever it is installed. */
export const shipped = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

export const { version }: { version: string } = JSON.parse(readFileSync(shipped("package.json"), "utf8"));
