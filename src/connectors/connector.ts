import type { z } from "zod";
import type { Adapter, Log, Source } from "../runtime/ports.js";

export interface Setting {
  /** The folder that relative paths start from. */
  readonly directory: string;
  readonly log: Log;
}

/** Reads a config entry, without its `use`, into a way to open the part. Nothing is opened until the whole config is right. */
export type Opener<Part> = z.ZodType<(setting: Setting) => Part | Promise<Part>>;

/** What stands behind one `use:` of the config. */
export interface Connector {
  readonly source?: Opener<Source>;
  readonly adapter?: Opener<Adapter>;
  readonly output?: Opener<Adapter>;
}
