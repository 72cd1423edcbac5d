// So many of a type, or so much of a field, in any period. It is charged in the step that spends the token, so no race can overdraw it.
import type { Budget, TypeRules, Variables } from "./catalog.js";
import { type Entry, streams } from "./entries.js";
import type { Charge, Component, Reason } from "./model.js";
import type { Account, State } from "./state.js";
import { attempt } from "./support.js";
import { seconds } from "./words.js";

/** Amounts are kept in whole millionths, so that three times 0.1 is 0.3. */
const unit = 1e6;

function accountOf({ accounts }: State, name: string): Account {
  const account = accounts.get(name) ?? { charges: new Map(), total: 0 };
  accounts.set(name, account);
  return account;
}

function drop(account: Account, sequence: number): void {
  account.total -= account.charges.get(sequence)?.millionths ?? 0;
  account.charges.delete(sequence);
}

function usedOf(state: State, name: string, { perMs }: Budget): number {
  const account = accountOf(state, name);
  for (const [sequence, { at }] of account.charges) {
    if (at + perMs > state.wall) break;
    drop(account, sequence);
  }
  return account.total;
}

/** What a component would be charged, and why it cannot be. A rolling action pays with its first window. */
export function price(
  state: State,
  component: Component,
  rules: TypeRules,
  variables: Variables,
): { charges: Charge[]; reasons: Reason[] } {
  const [charges, reasons]: [Charge[], Reason[]] = [[], []];
  for (const budget of component.window === 0 ? rules.budgets : []) {
    const outcome = attempt(budget.amount, variables);
    const amount = "value" in outcome && typeof outcome.value === "number" ? outcome.value : Number.NaN;
    // Rounded up, or a million amounts that are too small to count would cost nothing.
    const millionths = Math.ceil(Number((amount * unit).toPrecision(15)));
    const account = budget.perAgent ? `${budget.name} ${component.bundle.agent}` : budget.name;
    const left = Math.round(budget.limit * unit) - usedOf(state, account, budget);
    const over = (message: string): number => reasons.push({ code: "over_budget", message, route: rules.route });
    if (!(amount >= 0))
      over(`Its amount in the budget ${budget.name}, ${budget.amount.text}, is not a number from 0 up.`);
    else if (millionths > left)
      over(
        `It needs ${amount} of the budget ${budget.name}, which has ${Math.max(0, left) / unit} left of ${budget.limit} in any ${seconds(budget.perMs)}. Ask for less, or wait.`,
      );
    else charges.push({ account, millionths });
  }
  return { charges, reasons };
}

/** Applies an entry, whether it is new or is read back at a start. */
export function book(state: State, entry: Entry): void {
  if (entry.kind !== "charged" && entry.kind !== "refunded") return;
  for (const { account: name, millionths } of entry.charges) {
    const account = accountOf(state, name);
    drop(account, entry.sequence);
    if (entry.kind === "refunded") continue;
    account.charges.set(entry.sequence, { at: entry.at, millionths });
    account.total += millionths;
  }
}

/** A refund is for a token that was spent and is known never to have been used. */
export function settle(
  state: State,
  kind: "charged" | "refunded",
  sequence: number,
  charges: readonly Charge[] = [],
): void {
  if (charges.length === 0) return;
  const entry = { kind, bundle: streams.budgets, sequence, at: state.wall, charges };
  book(state, entry);
  state.outbox.entries.push(entry);
}
