// Parsing a built-in catalog's YAML takes a tenth of a start, so the build saves its value as JSON.
import { readFileSync } from "node:fs";
import { sha256 } from "../core/digest.js";
import { shipped } from "../package.js";

/** It goes by the text's digest, so a catalog that was edited since the build is parsed like any other. */
export const preparsedPath = (text: string): string => shipped(`dist/catalog/preparsed/${sha256(text)}.json`);

export function preparsed(path: string, text: string): unknown {
  if (!path.startsWith(shipped("catalogs/"))) return undefined;
  try {
    return JSON.parse(readFileSync(preparsedPath(text), "utf8"));
  } catch {
    return undefined;
  }
}
