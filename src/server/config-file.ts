// A config file, read into a catalog and a way to open each part. Nothing is opened here.
import { existsSync, realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { z } from "zod";
import type { Functions } from "../catalog/cel.js";
import { compileCatalog } from "../catalog/compile.js";
import { InputError, InputFile } from "../catalog/document.js";
import { fields } from "../catalog/shapes.js";
import type { Connector, Open, Opener } from "../connectors/connector.js";
import { file as fileConnector } from "../connectors/file.js";
import { http } from "../connectors/http.js";
import { mcp } from "../connectors/mcp.js";
import { operator, operatorOutput } from "../connectors/operator.js";
import type { Catalog } from "../core/catalog.js";
import { sha256 } from "../core/digest.js";
import type { JsonObject } from "../core/json.js";
import { suggestion } from "../core/words.js";
import type { Adapter, Source } from "../runtime/ports.js";
import { type Redact, redactor } from "../runtime/secrets.js";
import { wrapOptions } from "../wrap/options.js";
import { type Config, exitsOf, outlineOf } from "./config.js";
import { dataDirFrom, dataDirShape, directoryOf } from "./data-dir.js";
import type { Domain, Entries, Expansion, Shorthand } from "./domain.js";
import { accessShape } from "./http/options.js";
import { ledgerOptions } from "./ledgers.js";
import { secretsIn, substituted } from "./variables.js";
import { catalogWithoutTools, wrappingOf } from "./wrapping.js";

/** A key with nothing under it, as when its lines are commented out, is an empty one. */
const section = <T>(shape: z.ZodType<T>): z.ZodType<T> => z.preprocess((given) => given ?? {}, shape).prefault({});
const entries = section(z.record(z.string(), z.looseObject({ use: z.string() })));

const ownKeys = {
  catalog: z.string().min(1).optional(),
  data_dir: dataDirShape,
  params: section(z.record(z.string(), z.json())),
  ledger: ledgerOptions,
  tools: z.enum(["all", "halo"]).default("all"),
  answers: z.enum(["full", "short"]).default("full"),
  wrap: z.preprocess((given) => given ?? {}, wrapOptions).optional(),
  ...accessShape,
  sources: entries,
  adapters: entries,
  outputs: entries,
};

type PartOf<Role> = Role extends "source" ? Source : Adapter;

/** Reads the configs and catalogs of a gate that has these domains. */
export class ConfigReader {
  /** Any catalog may call them, so that a copy of a built-in one can be changed. */
  readonly functions: Functions;
  readonly catalogFiles: ReadonlyMap<string, string>;
  readonly shape: z.ZodType<z.output<z.ZodObject<typeof ownKeys>>>;
  private readonly connectors: Readonly<Record<string, Connector>>;
  private readonly shorthands: readonly Shorthand[];

  constructor(private readonly domains: readonly Domain[]) {
    this.functions = Object.assign({}, ...domains.map(({ functions }) => functions));
    this.catalogFiles = new Map(domains.flatMap(({ catalogs }) => Object.entries(catalogs)));
    this.connectors = Object.assign(
      { http, file: fileConnector, operator, mcp },
      ...domains.map(({ connectors }) => connectors),
    );
    this.shorthands = domains.flatMap(({ shorthand }) => shorthand ?? []);
    this.shape = fields<typeof ownKeys>(Object.assign({ ...ownKeys }, ...this.shorthands.map(({ keys }) => keys)));
  }

  /** Throws an InputError that lists every fault found. Without a path, the file is not on disk. */
  read(file: InputFile, path?: string): Config {
    const secrets: string[] = [];
    const given = substituted(file, file.value ?? {}, [], secrets);
    const redact = redactor([...secrets, ...secretsIn(given)]);
    try {
      return this.configOf(file, given, path, redact);
    } catch (error) {
      throw error instanceof InputError ? new InputError(redact(error.message)) : error;
    }
  }

  catalogPath(name: string, directory: string): string {
    return this.catalogFiles.get(name) ?? resolve(directory, name);
  }

  /** The catalog that a file names, with the params that it gives. */
  catalog(file: InputFile, name: string | undefined, directory: string, values: JsonObject): Catalog {
    const path = name && this.catalogPath(name, directory);
    if (path && existsSync(path))
      return compileCatalog(InputFile.read(path), { functions: this.functions, params: { file, values } });
    const known = [...this.catalogFiles.keys()];
    const fault = name
      ? `there is no file ${path}, and no built-in catalog of that name. ${suggestion(name, known)}`
      : `is missing. Name a catalog file, or one of ${known.join(", ")}.`;
    file.report(["catalog"], fault);
    throw file.error();
  }

  private configOf(file: InputFile, given: unknown, path: string | undefined, redact: Redact): Config {
    file.throwIfWrong();
    const config = file.shaped(this.shape, given);
    if (!config) throw file.error();
    const [directory, dataDir] = [directoryOf(path), dataDirFrom(path, config.data_dir)];
    const name = config.catalog ?? this.shorthands.map((each) => each.catalogFor?.(config)).find(Boolean);
    const wrap = config.wrap && wrappingOf(file, config.wrap, directory, name !== undefined, this.functions);
    const catalog =
      wrap && !wrap.hasCatalog ? catalogWithoutTools(wrap) : this.catalog(file, name, directory, config.params);
    if (wrap && !wrap.hasCatalog && Object.keys(config.params).length > 0)
      file.report(["params"], "are a catalog's, and there is none. Leave them out.", "key");
    const [expansion] = this.shorthands.flatMap(
      (each) => each.expand(config, outlineOf(catalog), file.report.bind(file)) ?? [],
    );
    const { sources, adapters, defaults, isSimulated = false }: Expansion = expansion ?? config;

    if (config.wrap && config.ledger.use !== "sqlite")
      file.report(["ledger"], "cannot stand beside `wrap`, where each window has a ledger of its own.");
    const unwrapped = (names: Iterable<string>): string[] =>
      [...names].filter((part) => !(config.wrap && part === "upstream"));
    const isBuiltIn = defaults !== undefined || this.catalogFiles.has(name ?? "");
    const toOperator = isBuiltIn ? { operator: operatorOutput(join(dataDir, "operator.jsonl")) } : undefined;
    const parts = {
      sources: this.partsOf(file, "source", sources, unwrapped(catalog.sources.keys()), defaults?.sources),
      adapters: this.partsOf(file, "adapter", adapters, unwrapped(exitsOf(catalog, "action")), defaults?.adapters),
      outputs: this.partsOf(file, "output", config.outputs, exitsOf(catalog, "message"), toOperator),
    };
    file.throwIfWrong();
    const { tools, answers, data_dir: _, ...rest } = config;
    const { ledger, limits } = config;
    return {
      ...{ catalog, directory, dataDir, ledger, wrap, limits, redact, isSimulated, ...parts },
      domains: this.domains,
      wiring: { sources, adapters },
      access: config,
      hasControlPort: true,
      answers,
      typeTools: tools === "all",
      fingerprint: sha256(JSON.stringify([catalog.digest, realpathSync(directory), rest])),
    };
  }

  private partsOf<Role extends keyof Connector>(
    file: InputFile,
    role: Role,
    given: Entries,
    needed: readonly string[],
    defaults: Readonly<Record<string, Open<PartOf<Role>>>> = {},
  ): Map<string, Open<PartOf<Role>>> {
    const { connectors } = this;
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
      const fix = this.shorthands.map(({ hints }) => hints?.[name]).find(Boolean) ?? `with use: ${uses.join(", ")}`;
      file.report([`${role}s`, name], `is missing, and the catalog needs it. Give it ${fix}.`);
    }
    return parts;
  }
}
