// Admission, steps 1 and 2: what can be said of a component without looking at the world.
import type { Catalog, TypeRules } from "./catalog.js";
import { canonical, deepFreeze, sha256 } from "./digest.js";
import { sorted } from "./graph.js";
import { isObject, type JsonObject } from "./json.js";
import type { Candidate, Code, Prerequisite, Reason } from "./model.js";
import { type Milestone, milestones } from "./phases.js";
import { ending, listed, messageOf, quoted, suggestion } from "./words.js";

const keys = ["id", "type", "payload", "requires"];
const longestName = 256;
/** Enough to fix a component in one try, without echoing a huge one back. */
const mostReasons = 20;
const reaches = {
  action: ["retained", "dispatched", "observed_success"],
  message: ["retained", "emitted"],
} as const;

interface Reference {
  readonly id: string;
  readonly phase?: Milestone;
}

interface Draft {
  readonly id: string;
  readonly type: string;
  readonly payload: unknown;
  readonly references: readonly Reference[];
  readonly rules: TypeRules | undefined;
  readonly reasons: Reason[];
}

/** What a reference may point to besides the components sent with it: in a recovery, the rest of the bundle. */
export type Elsewhere = ReadonlyMap<string, { readonly type: string; readonly rules: TypeRules | undefined }>;

export function judgeForm(catalog: Catalog, sent: readonly unknown[], elsewhere: Elsewhere = new Map()): Candidate[] {
  const drafts = sent.map((item) => readShape(catalog, item));
  const named = new Map<string, Draft>();
  const repeated = new Set<string>();
  for (const draft of drafts) {
    if (named.has(draft.id)) repeated.add(draft.id);
    else if (draft.id) named.set(draft.id, draft);
  }
  const { cyclic } = sorted(drafts, (draft) =>
    draft.references
      .map(({ id }) => (repeated.has(id) ? undefined : named.get(id)))
      .filter((parent) => parent !== undefined),
  );
  const known: Elsewhere = elsewhere.size ? new Map([...elsewhere, ...named]) : named;
  return drafts.map((draft) => {
    if (repeated.has(draft.id))
      fault(draft, "duplicate_id", `The id ${quoted(draft.id)} is used more than once. Give each component its own.`);
    if (cyclic.has(draft))
      fault(draft, "cycle", "It requires itself, directly or through others. Remove one of those prerequisites.");
    return seal(draft, resolve(draft, known, repeated));
  });
}

function fault({ reasons }: Pick<Draft, "reasons">, code: Code, message: string): void {
  if (reasons.length < mostReasons) reasons.push({ code, message });
}

const isName = (value: unknown): value is string =>
  typeof value === "string" && value.length > 0 && value.length <= longestName && !/\p{Surrogate}/u.test(value);

function readShape(catalog: Catalog, item: unknown): Draft {
  const reasons: Reason[] = [];
  const malformed = (message: string): void => fault({ reasons }, "malformed", message);
  if (!isObject(item)) {
    malformed(`A component is an object with an id and a type, but this is ${quoted(item)}.`);
    return { id: "", type: "", payload: {}, references: [], rules: undefined, reasons };
  }
  const { id, type, payload = {}, requires = [] } = item;
  if (!isName(id)) malformed(`id is ${quoted(id)}, and must be text of 1 to ${longestName} characters.`);
  if (!isName(type)) malformed(`type is ${quoted(type)}, and must be one of: ${listed(catalog.types.keys())}.`);
  for (const key of Object.keys(item)) {
    if (!keys.includes(key)) malformed(`${quoted(key)} is not a key of a component. The keys are ${listed(keys)}.`);
  }
  if (!Array.isArray(requires)) malformed(`requires is ${quoted(requires)}, and must be a list of ids.`);
  const references: Reference[] = [];
  for (const entry of Array.isArray(requires) ? requires : []) {
    const reference = readReference(entry);
    if (reference) references.push(reference);
    else
      malformed(
        `requires holds ${quoted(entry)}. Each entry is an id, or {id, phase} with one of: ${listed(milestones)}.`,
      );
  }
  const rules = isName(type) ? catalog.types.get(type) : undefined;
  if (isName(type) && !rules) {
    fault({ reasons }, "unknown_type", `There is no type ${quoted(type)}. ${suggestion(type, catalog.types.keys())}`);
  }
  return { id: isName(id) ? id : "", type: isName(type) ? type : "", payload, references, rules, reasons };
}

function readReference(entry: unknown): Reference | undefined {
  if (isName(entry)) return { id: entry };
  if (!isObject(entry)) return undefined;
  const { id, phase, ...rest } = entry;
  if (!isName(id) || Object.keys(rest).length > 0) return undefined;
  const milestone = milestones.find((name) => name === phase);
  return phase === undefined || milestone ? { id, phase: milestone } : undefined;
}

/** Gives each prerequisite its phase, and holds the list against what the catalog allows and demands. */
function resolve(draft: Draft, known: Elsewhere, repeated: ReadonlySet<string>): Prerequisite[] {
  const allowed = draft.rules?.prerequisites;
  const unmet = new Set(allowed?.filter((entry) => entry.required));
  const requires = draft.references.map(({ id, phase: named }): Prerequisite => {
    const parent = known.get(id);
    if (!parent)
      fault(
        draft,
        "missing_prerequisite",
        `It requires ${quoted(id)}, which is not in this bundle. Prerequisites are ids of the same bundle.`,
      );
    if (!parent?.rules || repeated.has(id)) {
      // That parent is blocked whatever was meant by it, so this component falls too.
      unmet.clear();
      return { id, phase: named ?? "retained" };
    }
    const possible: readonly Milestone[] = reaches[parent.rules.kind];
    const phase = named ?? (parent.rules.kind === "action" ? "observed_success" : "emitted");
    const forType = allowed?.filter((entry) => entry.types.includes(parent.type));
    const matching = forType?.filter((entry) => entry.phases?.includes(phase) ?? true);
    const invalid = (cause: string): void =>
      fault(draft, "invalid_prerequisite", `It requires ${quoted(id)} (${parent.type}) at ${phase}, but ${cause}.`);
    if (!possible.includes(phase)) invalid(`that type reaches only ${listed(possible)}`);
    else if (forType?.length === 0)
      invalid(
        allowed?.length
          ? `the type ${draft.type} may require only: ${listed(allowed.flatMap((entry) => entry.types))}`
          : `the type ${draft.type} may require nothing`,
      );
    else if (matching?.length === 0)
      invalid(`the phase must be one of: ${listed(forType?.flatMap((entry) => entry.phases ?? []) ?? [])}`);
    for (const entry of matching ?? []) unmet.delete(entry);
    return { id, phase };
  });
  for (const { types, phases } of unmet) {
    const at = phases ? ` at ${phases.join(" or ")}` : "";
    fault(
      draft,
      "missing_prerequisite",
      `The type ${draft.type} must require a component of the type ${types.join(" or ")}${at}. Put that component's id in requires.`,
    );
  }
  return requires.sort((a, b) => compare(a.id, b.id) || compare(a.phase, b.phase));
}

const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** Step 2. The payload that is validated, and later sent, is parsed back from the very text that was hashed. */
function seal(draft: Draft, requires: Prerequisite[]): Candidate {
  const { id, type, rules, reasons } = draft;
  let text: string;
  try {
    if (!isObject(draft.payload)) throw new Error(`it is ${quoted(draft.payload)}`);
    text = canonical(draft.payload);
  } catch (error) {
    fault(
      draft,
      "invalid_payload",
      `payload must be a JSON object of finite numbers and valid text: ${ending(messageOf(error))}`,
    );
    return { id, type, payload: {}, requires, reasons };
  }
  const payload: JsonObject = deepFreeze(JSON.parse(text));
  for (const problem of rules?.validate(payload) ?? []) fault(draft, "invalid_payload", problem);
  if (reasons.some(({ code }) => code === "malformed")) return { id, type, payload, requires, reasons };
  // Already in canonical order, so the payload is not walked a second time.
  const form = `{"id":${JSON.stringify(id)},"payload":${text},"requires":${JSON.stringify(requires)},"type":${JSON.stringify(type)}}`;
  return { id, type, payload, requires, digest: sha256(form), reasons };
}
