// All that it takes to start a gate. It comes from a file, from `halo wrap`, or from `createGate`.
import { z } from "zod";
import type { Open } from "../connectors/connector.js";
import type { Catalog } from "../core/catalog.js";
import type { Entry } from "../core/entries.js";
import type { Offer } from "../mcp/serving.js";
import type { Adapter, Limits, Source } from "../runtime/ports.js";
import { type Redact, redactor } from "../runtime/secrets.js";
import type { Wrapping } from "../wrap/options.js";
import type { CatalogOutline, Domain, Wiring } from "./domain.js";
import { type Access, accessShape } from "./http/options.js";
import { inFolder, type Place } from "./ledgers.js";

export interface Config extends Place, Offer {
  readonly directory: string;
  readonly isSimulated: boolean;
  readonly domains: readonly Pick<Domain, "view" | "diagnose">[];
  /** Its sources and adapters as a file would name them. */
  readonly wiring?: Wiring;
  readonly access: Access;
  /** Whether the gate has a port on loopback, for its console and for other `halo` processes. */
  readonly hasControlPort: boolean;
  readonly limits?: Limits;
  /** Takes the config's secrets out of a value. */
  readonly redact: Redact;
  /** Shortens what goes into the ledger. */
  readonly abridge?: (entry: Entry) => Entry;
  /** The servers that this gate stands in front of. They supply the source and the adapter `upstream`. */
  readonly wrap?: Wrapping;
  /** The same for two configs only if they would make the same gate. */
  readonly fingerprint: string;
  readonly sources: ReadonlyMap<string, Open<Source>>;
  readonly adapters: ReadonlyMap<string, Open<Adapter>>;
  readonly outputs: ReadonlyMap<string, Open<Adapter>>;
}

/** With every default, and no parts. */
export const plainConfig = (catalog: Catalog, dataDir: string): Config => ({
  ...inFolder(dataDir),
  catalog,
  directory: process.cwd(),
  isSimulated: false,
  domains: [],
  access: z.object(accessShape).parse({}),
  hasControlPort: true,
  redact: redactor([]),
  typeTools: true,
  answers: "full",
  fingerprint: "not from a file",
  sources: new Map(),
  adapters: new Map(),
  outputs: new Map(),
});

/** The names of the adapters, or of the outputs, that a catalog's types leave through. */
export const exitsOf = ({ types }: Catalog, kind: "action" | "message"): string[] =>
  [...types.values()].flatMap((type) => (type.kind === kind ? type.via : []));

export const outlineOf = ({ name, params, sources, types }: Catalog): CatalogOutline => ({
  name,
  params,
  sources: [...sources.keys()],
  types: [...types.keys()],
});
