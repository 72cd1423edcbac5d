export type RefusalCode =
  | "invalid_request"
  | "too_large"
  | "not_found"
  | "out_of_scope"
  | "obligation_closed"
  | "rate_limited"
  | "ledger_unavailable";

/** A call that cannot be carried out at all. A blocked component is never one. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly code: RefusalCode,
    detail: string,
  ) {
    super(`${code}: ${detail}`);
  }
}

/** For a domain's function to throw, when its words may reach the agent although the rule reads what the agent is not shown. */
export class PublicError extends Error {
  override readonly name = "PublicError";
}
