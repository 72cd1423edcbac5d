import { resolve } from "node:path";
import { z } from "zod";
import { type Domain, fields, isObject, type Json, period, type Setting, shipped } from "../../index.js";
import { gitAdapter } from "./merge.js";
import { type GitOptions, gitSource } from "./repository.js";

export { type GitOptions, gitAdapter, gitSource };

const options = fields({
  path: z.string().min(1),
  remote: z.string().min(1).optional(),
  timeout: period.optional(),
  author: fields({ name: z.string().min(1), email: z.string().min(1) }).optional(),
});

const opener = <Part>(open: (given: GitOptions) => Part): z.ZodType<(setting: Setting) => Part> =>
  options.transform(
    ({ path, timeout, ...rest }) =>
      ({ directory }: Setting) =>
        open({ ...rest, path: resolve(directory, path), timeoutMs: timeout }),
  );

export const git = {
  catalogs: { git: shipped("catalogs/git.yaml") },
  functions: {
    /** A table's entry, or null. A missing one is a value that can be bound, where CEL's own lookup would be an error. */
    entry: (table: Json, key: Json): Json =>
      isObject(table) && typeof key === "string" && Object.hasOwn(table, key) ? (table[key] as Json) : null,
  },
  connectors: { git: { source: opener(gitSource), adapter: opener(gitAdapter) } },
} satisfies Domain;
