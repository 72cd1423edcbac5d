// The simulation's catalog, and the same rules again in plain code for the oracle, which shares nothing with the core.
const action = { adapter: "effects", payload: { type: "object" }, recover: "again" };
const message = { output: "effects", payload: { type: "object" }, recover: "again" };
export const budget = 2;

export const definition = {
  catalog: "simulation",
  version: "1",
  sources: { a: {}, b: { updated_at: "b.at" } },
  routes: { again: { replace_with: ["free"], attempts: 2, expires: "1m" } },
  budgets: { payments: { types: ["pay"], limit: budget, per: "1d" } },
  checks: {
    a_ok: { require: "a.ok", recover: "again" },
    a_open: { require: "a.open", recover: "again" },
    b_ok: { require: "b.ok", recover: "again" },
    never_again: { require: "b.ok" },
  },
  types: {
    free: action,
    bound: { ...action, bind: ["a.epoch"], checks: ["a_ok"] },
    timely: { ...action, fresh: { b: "10s" }, checks: ["b_ok"] },
    strict: { ...action, checks: ["never_again"] },
    enter: { ...action, preconditions: ["a_open"] },
    lift: { ...action, resource: "crane", checks: ["a_ok"], expires: "20s" },
    halt: { ...action, resource: "crane", preempts: true },
    rolling: { ...action, checks: ["a_ok"], timing: { mode: "rolling", windows: "[1, 2]" } },
    pay: { ...action, bind: ["a.epoch"], approval: { expires: "30s" } },
    say: message,
    quote: { ...message, bind: ["a.epoch"] },
  },
};

export const types = Object.keys(definition.types);
export const isMessage = (type: string): boolean => type === "say" || type === "quote";
export const usesCrane = (type: string): boolean => type === "lift" || type === "halt";
export const sourcesOf = (type: string): SourceName[] =>
  ["timely", "strict"].includes(type)
    ? ["b"]
    : ["bound", "enter", "lift", "rolling", "pay", "quote"].includes(type)
      ? ["a"]
      : [];

export type Truth = {
  a: { readonly epoch: number; readonly ok: boolean; readonly open: boolean };
  b: { readonly ok: boolean; readonly at: number };
};
export type SourceName = keyof Truth;

/** The newest read of a source that the gate has been given, and the step at which that read began. */
type Read<Value> = {
  readonly value?: Value;
  readonly isDown: boolean;
  readonly begunAt: number;
  readonly turn: number;
};
export type Held = { [Name in SourceName]?: Read<Truth[Name]> };
type Judged = { readonly type: string; readonly epoch?: number };

const readable = <Value>(held: Read<Value> | undefined): Value | undefined => (held?.isDown ? undefined : held?.value);

/** Whether the rules that go on holding do. `held` is what the gate has been given of each source. */
export function stands({ type, epoch }: Judged, held: Held, nowS: number | undefined, hasLeft: boolean): boolean {
  const isBound = ["bound", "pay", "quote"].includes(type) && (!hasLeft || isMessage(type));
  if (isBound && (epoch === undefined || readable(held.a)?.epoch !== epoch)) return false;
  if (["bound", "lift", "rolling"].includes(type)) return readable(held.a)?.ok === true;
  if (type === "timely")
    return held.b?.value?.ok === true && (nowS === undefined || Math.round((nowS - held.b.value.at) * 1000) <= 10_000);
  return type !== "strict" || readable(held.b)?.ok === true;
}

export const mayLeave = ({ type }: Judged, held: Held): boolean => type !== "enter" || readable(held.a)?.open === true;
