import type { z } from "zod";

import type { JsonObject } from "../core/json.js";
import type { Adapter, Log, Source } from "../runtime/ports.js";

export interface Setting {
  /** What the catalog calls the part. */
  readonly name: string;
  /** The folder that relative paths start from. */
  readonly directory: string;
  readonly log: Log;
  readonly params: JsonObject;
}

export type Open<Part> = (setting: Setting) => Part | Promise<Part>;

/** Reads a config entry, without its `use`, into a way to open the part. Nothing is opened until the whole config is right. */
export type Opener<Part> = z.ZodType<Open<Part>>;

/** What stands behind one `use:` of the config. */
export interface Connector {
  readonly source?: Opener<Source>;
  readonly adapter?: Opener<Adapter>;
  readonly output?: Opener<Adapter>;
}
