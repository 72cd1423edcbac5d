// `secrets_in(value)`, for any catalog: the kinds of credential that secretlint's recommended rules find in a value.
import { createRequire } from "node:module";
import { createContext, Script } from "node:vm";
import { isObject } from "../core/json.js";
import { PublicError } from "../core/refusal.js";

interface Rule {
  create(context: object, options: object): { file?(source: object): unknown };
}

/** The rules' patterns backtrack, and the text is the agent's. */
const longestMs = 2000;
const run = new Script("scan()");
let sandbox: { scan?: () => void } | undefined;

function linesOf(value: unknown, key = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((inner) => linesOf(inner, key));
  if (isObject(value)) return Object.entries(value).flatMap(([name, inner]) => [name, ...linesOf(inner, name)]);
  // Some rules go by the name that a value is given, and some by how a line begins.
  return typeof value !== "string" ? [] : value.length > 200 ? [value] : [value, `${key}=${value}`];
}

/** The rules are driven here because secretlint's own engine is asynchronous, and obeys `secretlint-disable` in the text. */
function scan(content: string): string[] {
  const { rules } = createRequire(import.meta.url)("@secretlint/secretlint-rule-preset-recommend") as { rules: Rule[] };
  const found = new Set<string>();
  const context = {
    createTranslator: () => (kind: string) => kind,
    ignore: (): void => undefined,
    report: ({ message }: { message: string }): void => void found.add(message),
  };
  sandbox ??= createContext({});
  sandbox.scan = (): void => {
    for (const rule of rules) rule.create(context, { enableIDScanRule: true }).file?.({ content, ext: "" });
  };
  try {
    run.runInContext(sandbox, { timeout: longestMs });
  } finally {
    sandbox.scan = undefined;
  }
  return [...found].filter((kind) => kind !== "AWSAccountID").sort();
}

/** A payload is looked at several times on its way, and is scanned once. Null if that took too long. */
const scanned = new WeakMap<object, readonly string[] | null>();

export function secretsInValue(value: unknown): readonly string[] {
  const key = typeof value === "object" && value !== null ? value : {};
  if (!scanned.has(key)) {
    try {
      scanned.set(key, scan(linesOf(value).join("\n")));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      scanned.set(key, null);
    }
  }
  const kinds = scanned.get(key);
  if (!kinds) throw new PublicError(`it could not be searched for secrets in ${longestMs / 1000} s. Send less`);
  return kinds;
}
