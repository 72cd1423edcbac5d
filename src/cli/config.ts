// The config file, read into a catalog and a way to open each part. Nothing is opened here.

import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, parse, resolve } from "node:path";
import envPaths from "env-paths";
import { z } from "zod";
import type { Functions } from "../catalog/cel.js";
import { compileCatalog } from "../catalog/compile.js";
import { InputError, InputFile, type Path } from "../catalog/document.js";
import { fields, secretName } from "../catalog/shapes.js";
import type { Connector, Open, Opener } from "../connectors/connector.js";
import { file as fileConnector } from "../connectors/file.js";
import { http } from "../connectors/http.js";
import { mcp } from "../connectors/mcp.js";
import { operator, operatorOutput, operatorSource } from "../connectors/operator.js";
import { type UpstreamOptions, upstreamOptions } from "../connectors/upstream.js";
import type { Catalog } from "../core/catalog.js";
import { sha256 } from "../core/digest.js";
import { isObject, type JsonObject } from "../core/model.js";
import { suggestion } from "../core/words.js";
import { git } from "../domains/git/index.js";
import { uav } from "../domains/uav/index.js";
import { connectorOptions, type VehicleOptions, vehicleOptions } from "../domains/uav/mavsdk/options.js";
import type { Domain } from "../library/domain.js";
import { type People, peopleShape } from "../network/options.js";
import type { Adapter, Limits, Source } from "../runtime/ports.js";
import { type Redact, redactor } from "../runtime/secrets.js";
import { simulatedParts, simulatorOptions } from "../sim/world.js";
import { ledgerOptions, type Place } from "./ledgers.js";
import { secretsIn } from "./secrets.js";

const domains: readonly Domain[] = [uav, git];
const catalogFiles = new Map(domains.flatMap((domain) => Object.entries(domain.catalogs)));
export const builtInCatalogs = [...catalogFiles.keys()];
/** Any catalog may call them, so that a copy of a built-in one can be changed. */
export const functions: Functions = Object.assign({}, ...domains.map((domain) => domain.functions));
export const connectors: Readonly<Record<string, Connector>> = Object.assign(
  { http, file: fileConnector, operator, mcp },
  ...domains.map((domain) => domain.connectors),
);

/** A key with nothing under it, as when its lines are commented out, is an empty one. */
const section = <T>(shape: z.ZodType<T>): z.ZodType<T> => z.preprocess((given) => given ?? {}, shape).prefault({});
const entries = section(z.record(z.string(), z.looseObject({ use: z.string() })));

export const configShape = fields({
  catalog: z.string().min(1).optional(),
  ...vehicleOptions,
  data_dir: z.string().min(1).optional(),
  params: section(z.record(z.string(), z.json())),
  ledger: ledgerOptions,
  tools: z.enum(["all", "halo"]).default("all"),
  simulator: z.preprocess((given) => given ?? {}, simulatorOptions).optional(),
  wrap: upstreamOptions.optional(),
  ...peopleShape,
  sources: entries,
  adapters: entries,
  outputs: entries,
});

export interface Config extends Place {
  readonly catalog: Catalog;
  readonly directory: string;
  readonly isSimulated: boolean;
  /** How a vehicle behind MAVSDK is reached, if there is one. */
  readonly vehicle?: VehicleOptions;
  readonly people: People;
  readonly limits?: Limits;
  /** Takes the config's secrets out of a value. */
  readonly redact: Redact;
  /** The server that this gate stands in front of. It supplies the source and the adapter `upstream`. */
  readonly wrap?: UpstreamOptions;
  /** Whether each type is listed as a tool too. */
  readonly typeTools: boolean;
  /** The same for two configs only if they would make the same gate. */
  readonly fingerprint: string;
  readonly sources: ReadonlyMap<string, Open<Source>>;
  readonly adapters: ReadonlyMap<string, Open<Adapter>>;
  readonly outputs: ReadonlyMap<string, Open<Adapter>>;
}

const read = (path: string | undefined): InputFile =>
  path === undefined ? new InputFile("the default config", "catalog: uav-px4\nsimulator: {}") : InputFile.read(path);

/** Throws an InputError that lists every fault found. With no path, it is `uav-px4` on the simulator. */
export function loadConfig(path: string | undefined): Config {
  const file = read(path);
  const secrets: string[] = [];
  const given = substituted(file, file.value ?? {}, [], secrets);
  const redact = redactor([...secrets, ...secretsIn(given)]);
  try {
    return configOf(file, given, path, redact);
  } catch (error) {
    throw error instanceof InputError ? new InputError(redact(error.message)) : error;
  }
}

function configOf(file: InputFile, given: unknown, path: string | undefined, redact: Redact): Config {
  file.throwIfWrong();
  const shaped = file.shaped(configShape, given);
  if (!shaped) throw file.error();
  const config = withVehicle(file, shaped);
  const directory = directoryOf(path);
  const catalog = loadCatalog(file, config.catalog, directory, config.params);
  const dataDir = dataDirFrom(path, config.data_dir);

  const simulated = config.simulator && simulatedParts(config.simulator, catalog.params);
  if (simulated && !catalog.sources.has("vehicle"))
    file.report(["simulator"], `is a drone, and ${catalog.name} has no source "vehicle". Leave it out.`);
  if (simulated && config.adapters.vehicle) {
    file.report(
      config.connect ? ["connect"] : ["adapters", "vehicle"],
      "cannot stand beside `simulator`, whose made-up evidence must never serve a real vehicle. Leave one of them out.",
    );
  }
  if (config.connect && !catalog.sources.has("vehicle"))
    file.report(["connect"], `is a drone, and ${catalog.name} has no source "vehicle". Leave it out.`);
  if (config.wrap && config.ledger.use !== "sqlite")
    file.report(["ledger"], "cannot stand beside `wrap`, where each window has a ledger of its own.");
  const via = (kind: string): string[] =>
    [...catalog.types.values()].filter((type) => type.kind === kind).map((type) => type.via);
  const others = (names: readonly string[]): string[] => names.filter((name) => !(config.wrap && name === "upstream"));
  const byHand = config.connect ? [...catalog.sources.keys()].map((name) => [name, () => operatorSource()]) : [];
  const defaultSources = simulated?.sources ?? Object.fromEntries(byHand);
  const parts = {
    sources: partsOf(file, "source", config.sources, others([...catalog.sources.keys()]), defaultSources),
    adapters: partsOf(file, "adapter", config.adapters, others(via("action")), simulated?.adapters),
    outputs: partsOf(
      file,
      "output",
      config.outputs,
      via("message"),
      simulated || config.connect || builtInCatalogs.includes(config.catalog)
        ? { operator: operatorOutput(join(dataDir, "operator.jsonl")) }
        : {},
    ),
  };
  file.throwIfWrong();
  const { tools, data_dir: _, ...wiring } = config;
  const { use, ...vehicle } = config.sources.vehicle ?? {};
  const fingerprint = sha256(JSON.stringify([catalog.digest, realpathSync(directory), wiring]));
  return {
    catalog,
    directory,
    dataDir,
    ledger: config.ledger,
    wrap: config.wrap,
    vehicle: use === "mavsdk" ? connectorOptions.parse(vehicle) : undefined,
    people: config,
    limits: config.limits,
    redact,
    isSimulated: simulated !== undefined,
    typeTools: tools === "all",
    fingerprint,
    ...parts,
  };
}

type Shaped = z.output<typeof configShape>;

/** `connect` stands for the vehicle's source and adapter, and with `home` it serves every entry that has `use: mavsdk`. */
function withVehicle(file: InputFile, config: Shaped): Shaped & { readonly catalog: string } {
  const { catalog, connect, mavsdk_server, mavsdk_port, home } = config;
  if (catalog === undefined && connect === undefined) {
    file.report(["catalog"], `is missing. Name a catalog file, or one of ${builtInCatalogs.join(", ")}.`);
    throw file.error();
  }
  const filled = (given: Shaped["sources"]): Shaped["sources"] =>
    Object.fromEntries(
      Object.entries({ ...(connect && { vehicle: { use: "mavsdk" } }), ...given }).map(([name, entry]) => {
        const inherited = { ...("address" in entry ? {} : { connect, mavsdk_server, mavsdk_port }), home };
        return [name, entry.use === "mavsdk" ? { ...JSON.parse(JSON.stringify(inherited)), ...entry } : entry];
      }),
    );
  const [sources, adapters] = [filled(config.sources), filled(config.adapters)];
  for (const [key, value] of Object.entries({ home, mavsdk_server, mavsdk_port }))
    if (value && sources.vehicle?.use !== "mavsdk")
      file.report([key], "is for a real vehicle, and there is none. Add `connect`, or leave it out.");
  return { ...config, catalog: catalog ?? "uav-px4", sources, adapters };
}

/** Reads no more of the config than it takes to find its gate, so the gate's secrets need not be in the environment. */
export function dataDirOf(path: string | undefined): string {
  const file = read(path);
  const given = substituted(file, isObject(file.value) ? file.value.data_dir : undefined, ["data_dir"]);
  const dataDir = file.shaped(configShape.shape.data_dir, given, ["data_dir"]);
  file.throwIfWrong();
  return dataDirFrom(path, dataDir);
}

/** The same for its ledger. */
export function placeOf(path: string | undefined): Place {
  const file = read(path);
  const given = substituted(file, isObject(file.value) ? file.value.ledger : undefined, ["ledger"]);
  file.throwIfWrong();
  const ledger = file.shaped(ledgerOptions, given, ["ledger"]);
  if (!ledger) throw new InputError(redactor(secretsIn(given))(file.error().message));
  return { dataDir: dataDirOf(path), ledger };
}

const directoryOf = (path: string | undefined): string =>
  path === undefined ? parse(homedir()).root : dirname(resolve(path));

function dataDirFrom(path: string | undefined, given: string | undefined): string {
  if (given !== undefined) return resolve(directoryOf(path), given.replace(/^~(?=[/\\]|$)/, homedir));
  return stateFolder(path === undefined ? "simulator" : sha256(realpathSync(path)).slice(0, 16));
}

export function stateFolder(name: string): string {
  const paths = envPaths("halo", { suffix: "" });
  // On Linux the library's name for the state folder is `log`.
  return join(process.platform === "linux" ? paths.log : paths.data, name);
}

export const catalogPath = (name: string, directory: string): string =>
  catalogFiles.get(name) ?? resolve(directory, name);

export function loadCatalog(file: InputFile, name: string, directory: string, values: JsonObject): Catalog {
  const path = catalogPath(name, directory);
  if (!existsSync(path)) {
    file.report(
      ["catalog"],
      `there is no file ${path}, and no built-in catalog of that name. ${suggestion(name, builtInCatalogs)}`,
    );
    throw file.error();
  }
  return compileCatalog(InputFile.read(path), { functions, params: { file, values } });
}

/** Puts the environment's values in place of `${NAME}`. `$${` is a plain `${`. */
function substituted(file: InputFile, value: unknown, at: Path, secrets: string[] = []): unknown {
  if (Array.isArray(value)) return value.map((inner, index) => substituted(file, inner, [...at, index], secrets));
  if (isObject(value))
    return Object.fromEntries(
      Object.entries(value).map(([key, inner]) => [key, substituted(file, inner, [...at, key], secrets)]),
    );
  if (typeof value !== "string") return value;
  return value.replace(/\$\$\{|\$\{(\w+)\}/g, (_, name: string | undefined) => {
    if (name === undefined) return "${";
    if (!Object.hasOwn(process.env, name))
      file.report(at, `the environment variable ${name} is not set. Set it, or write its value here.`);
    if (secretName.test(name)) secrets.push(process.env[name] ?? "");
    return process.env[name] ?? "";
  });
}

type PartOf<Role> = Role extends "source" ? Source : Adapter;

function partsOf<Role extends keyof Connector>(
  file: InputFile,
  role: Role,
  given: z.output<typeof entries>,
  needed: readonly string[],
  defaults: Readonly<Record<string, Open<PartOf<Role>>>> = {},
): Map<string, Open<PartOf<Role>>> {
  const parts = new Map(Object.entries(defaults).filter(([name]) => needed.includes(name)));
  const uses = Object.keys(connectors).filter((use) => connectors[use]?.[role]);
  for (const [name, { use, ...options }] of Object.entries(given)) {
    const at = [`${role}s`, name];
    file.expectKnown(at, `${role} in the catalog called`, name, [...new Set(needed)], "key");
    if (!file.expectKnown([...at, "use"], `kind of ${role}`, use, uses)) continue;
    const open = file.shaped(connectors[use]?.[role] as Opener<PartOf<Role>>, options, at);
    if (open) parts.set(name, open);
  }
  for (const name of needed.filter((other) => !parts.has(other) && !Object.hasOwn(given, other))) {
    const fix =
      name === "vehicle"
        ? 'as { use: mavsdk, address: "127.0.0.1:50051" }, or add `connect: udpin://127.0.0.1:14540` or `simulator: {}`'
        : `with use: ${uses.join(", ")}`;
    file.report([`${role}s`, name], `is missing, and the catalog needs it. Give it ${fix}.`);
  }
  return parts;
}
