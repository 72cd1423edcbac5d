import { isDeepStrictEqual } from "node:util";
import type { Environment } from "@marcbachmann/cel-js";
import type { Expression, Mark, Variables } from "../core/catalog.js";

import { isObject, type Json } from "../core/json.js";
import { PublicError } from "../core/refusal.js";
import { historySource } from "../core/state.js";
import { blankTally } from "../core/tally.js";
import { messageOf, quoted } from "../core/words.js";
import { createEnvironment, type Functions, toJson } from "./cel.js";
import type { InputFile, Path } from "./document.js";
import { metered } from "./effort.js";
import { namespaces, pathsIn, typeNames } from "./footprint.js";
import { aliasOf, rewrite } from "./rewrite.js";
import { secretsInValue } from "./secrets.js";
import { secretName } from "./shapes.js";

export const ownVariables = ["payload", "params", "now", "self", "raw"];
const selfFields = ["id", "type", "agent", "phase", "stage", "window", "certificate", "previous", "reasons"];

/** Compiles a catalog's expressions, and reports in its file what is wrong with them. */
export class Expressions {
  /** The `show` of each source that has one. What it leaves out is never quoted to the agent. */
  readonly shows = new Map<string, Expression>();
  private readonly environment: Environment;
  private readonly functions: Functions;
  private readonly watched: readonly string[];

  constructor(
    private readonly file: InputFile,
    readonly sources: readonly string[],
    private readonly params: readonly string[],
    functions: Functions,
    private readonly history: readonly string[] = [],
  ) {
    this.functions = { secrets_in: secretsInValue, ...functions };
    this.watched = history.length > 0 ? [...sources, historySource] : sources;
    const variables = new Set([...ownVariables, "result", ...this.watched.map(aliasOf)]);
    this.environment = createEnvironment([...variables], this.functions);
  }

  /** An expression that says whether a call counts in the history, or what is kept of it. */
  mark(at: Path, text: string, counts: Mark["counts"]): Expression {
    const result = counts === "succeeded" ? ["result"] : [];
    return this.compile(at, text, ["payload", "params", "now", "self", ...result, ...this.sources]);
  }

  /** An expression about a component. */
  rule(at: Path, text: string): Expression {
    return this.compile(at, text, ["payload", "params", "now", "self", ...this.watched]);
  }

  compile(at: Path, text: string, variables: readonly string[]): Expression {
    const { paths, run } = this.parse(at, text, variables);
    const read = paths.filter(([root = ""]) => this.watched.includes(root));
    return {
      text: text.trim().replace(/\s*\n\s*/g, " "),
      sources: [...new Set(read.map(([root = ""]) => root))],
      fields: [...new Set(read.map((path) => path.join(".")))],
      params: paths.flatMap(([root, name]) => (root === "params" && name && !secretName.test(name) ? name : [])),
      readsPayload: paths.some(([root]) => root === "payload"),
      readsClock: paths.some(([root]) => root === "now"),
      readsCertificate: paths.some(([root, field = "certificate"]) => root === "self" && field === "certificate"),
      evaluate(values: Variables): Json {
        try {
          return toJson(run(values));
        } catch (error) {
          throw error instanceof PublicError ? error : new Error(firstLine(error));
        }
      },
      isPublic: (values) => read.every((path) => this.isShown(path, values)),
      quote: (values) => {
        const shown = paths.filter((path) => this.isShown(path, values));
        return [...new Set(shown.map((path) => `${path.join(".")} is ${quoted(valueAt(values, path), 80)}`))].join(
          ", ",
        );
      },
    };
  }

  private parse(
    at: Path,
    text: string,
    variables: readonly string[],
  ): { paths: string[][]; run: (values: Variables) => unknown } {
    try {
      const { ast } = this.environment.parse(text);
      const paths = pathsIn(ast, [...namespaces, ...typeNames.filter((name) => !this.sources.includes(name))]);
      const known = paths.map(([root = "", field, inner]) => {
        if (!this.file.expectKnown(at, "source or variable", root, variables)) return false;
        if (field !== undefined && root === "params") return this.file.expectKnown(at, "param", field, this.params);
        if (field !== undefined && root === historySource && this.history.length > 0)
          return (
            this.file.expectKnown(at, "name in history", field, this.history) &&
            (inner === undefined || this.file.expectKnown(at, "field of a tally", inner, Object.keys(blankTally)))
          );
        return field === undefined || root !== "self" || this.file.expectKnown(at, "field of self", field, selfFields);
      });
      const roots = [...new Set(paths.map(([root = ""]) => root))];
      const aliased = roots.filter((name) => typeNames.includes(name));
      const rewritten = rewrite(text, ast, aliased, roots.includes("payload"));
      const run = this.environment.parse(rewritten.text);
      const { error } = run.check();
      if (error && known.every(Boolean)) throw error;
      const aliases = (values: Variables): Variables =>
        Object.fromEntries(aliased.map((name) => [aliasOf(name), values[name]]));
      const plain = aliased.length === 0 ? run : (values: Variables): unknown => run({ ...values, ...aliases(values) });
      if (!rewritten.isMetered) return { paths, run: plain };
      return {
        paths,
        run: (values) =>
          metered(
            roots.map((name) => values[name]),
            () => plain(values),
          ),
      };
    } catch (error) {
      const cause = firstLine(error);
      const called = /overload for '(\w+)\(/.exec(cause)?.[1];
      const functions = [
        ...Object.keys(this.functions),
        "size",
        "has",
        "int",
        "double",
        "string",
        "timestamp",
        "duration",
      ];
      if (!called || this.file.expectKnown(at, "function", called, functions))
        this.file.report(at, `${quoted(text)} is not valid CEL: ${cause}.`);
      return { paths: [], run: () => false };
    }
  }

  private isShown(path: readonly string[], values: Variables): boolean {
    if (path[0] === "params" && secretName.test(path[1] ?? "secret")) return false;
    const show = this.shows.get(path[0] ?? "");
    if (!show) return true;
    try {
      const value = valueAt(values, path);
      return value !== undefined && isDeepStrictEqual(valueAt(show.evaluate(values), path.slice(1)), value);
    } catch {
      return false;
    }
  }
}

const firstLine = (error: unknown): string => (messageOf(error).split("\n")[0] ?? "").slice(0, 400);

function valueAt(root: unknown, path: readonly string[]): unknown {
  return path.reduce((value, key) => (isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined), root);
}
