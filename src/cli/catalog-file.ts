import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { compileCatalog } from "../catalog/compile.js";
import { InputFile } from "../catalog/document.js";
import type { Catalog } from "../core/catalog.js";

import { isObject } from "../core/json.js";

import { loadConfig, reader } from "./config.js";

/** With no name, it is what `halo init` wrote here, or else the default catalog. */
export const fileFor = (name: string | undefined): InputFile =>
  InputFile.read(reader.catalogPath(name ?? (existsSync("catalog.yaml") ? "catalog.yaml" : "uav-px4"), "."));

const has = ({ value }: InputFile, key: string): boolean => isObject(value) && key in value;

export const isScenarios = (file: InputFile): boolean => has(file, "scenarios");

/** The catalog's own file, whether that was named or a config was. A config is checked on the way. */
export function catalogFileOf(file: InputFile): InputFile {
  const named = isObject(file.value)
    ? (file.value.catalog ?? (has(file, "connect") ? loadConfig(file.path).catalog.name : undefined))
    : undefined;
  if (typeof named !== "string" || has(file, "types") || has(file, "version")) return file;
  if (!isScenarios(file)) loadConfig(file.path);
  return InputFile.read(reader.catalogPath(named, dirname(file.path)));
}

export function authored(name: string | undefined): { file: InputFile; catalog: Catalog } {
  const file = catalogFileOf(fileFor(name));
  return { file, catalog: compileCatalog(file, { functions: reader.functions }) };
}
