import type { Functions } from "../catalog/cel.js";
import type { Connector } from "../connectors/connector.js";

/** What a domain brings: its catalogs' files by name, what CEL cannot say, and what may stand after `use:`. */
export interface Domain {
  readonly catalogs: Readonly<Record<string, string>>;
  readonly functions: Functions;
  readonly connectors: Readonly<Record<string, Connector>>;
}
