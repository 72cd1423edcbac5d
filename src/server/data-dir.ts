// Finds a gate from its config's path. It reads no more than that takes, so the gate's secrets need not be in the environment.
import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, parse, resolve } from "node:path";
import envPaths from "env-paths";
import { z } from "zod";
import { InputError, InputFile } from "../catalog/document.js";
import { sha256 } from "../core/digest.js";
import { isObject } from "../core/json.js";
import { redactor } from "../runtime/secrets.js";
import { inFolder, ledgerOptions, type Place } from "./ledgers.js";
import { secretsIn, substituted } from "./variables.js";

export const dataDirShape = z.string().min(1).optional();

const read = (path: string | undefined): InputFile =>
  path === undefined ? InputFile.of("the default config", {}) : InputFile.read(path);

/** A gateway that has no config is found by its data directory, or by its list of servers. */
const isFolder = (path: string | undefined): path is string =>
  path !== undefined && statSync(path, { throwIfNoEntry: false })?.isDirectory() === true;

/** A data directory, and those of a gateway's further windows inside it. */
export const windowsIn = (first: string): string[] => [
  first,
  ...(isFolder(first) ? readdirSync(first) : [])
    .filter((name) => /^window-\d+$/.test(name))
    .map((name) => join(first, name)),
];

export function dataDirOf(path: string | undefined): string {
  if (isFolder(path) && existsSync(join(path, "ledger.sqlite"))) return resolve(path);
  const file = read(path);
  const given = substituted(file, isObject(file.value) ? file.value.data_dir : undefined, ["data_dir"]);
  const dataDir = file.shaped(dataDirShape, given, ["data_dir"]);
  file.throwIfWrong();
  return dataDirFrom(path, dataDir);
}

export function placeOf(path: string | undefined): Place {
  if (isFolder(path)) return inFolder(dataDirOf(path));
  const file = read(path);
  const given = substituted(file, isObject(file.value) ? file.value.ledger : undefined, ["ledger"]);
  file.throwIfWrong();
  const ledger = file.shaped(ledgerOptions, given, ["ledger"]);
  if (!ledger) throw new InputError(redactor(secretsIn(given))(file.error().message));
  return { dataDir: dataDirOf(path), ledger };
}

export const directoryOf = (path: string | undefined): string =>
  path === undefined ? parse(homedir()).root : dirname(resolve(path));

export function dataDirFrom(path: string | undefined, given: string | undefined): string {
  if (given !== undefined) return resolve(directoryOf(path), given.replace(/^~(?=[/\\]|$)/, homedir));
  return stateFolder(path === undefined ? "simulator" : sha256(realpathSync(path)).slice(0, 16));
}

export function stateFolder(name: string): string {
  const paths = envPaths("halo", { suffix: "" });
  // On Linux the library's name for the state folder is `log`.
  return join(process.platform === "linux" ? paths.log : paths.data, name);
}
