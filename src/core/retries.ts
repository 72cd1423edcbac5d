// Clients time out and send again. These say when that is the same request.
import { sha256 } from "./digest.js";
import type { Bundle, Candidate, Obligation } from "./model.js";

const memoryWithoutBasisMs = 120_000;

/** The same components under the same basis have the same key, whatever their order or spelling. */
export function retryKeyOf(candidates: readonly Candidate[], basis: string | undefined): string {
  const parts = candidates.map((candidate) => candidate.digest ?? sha256(JSON.stringify(candidate))).sort();
  return sha256(JSON.stringify([basis ?? null, parts]));
}

/** `earlier` is the agent's newest bundle with this key or, when there is no basis, its newest of all. */
export function isRetry(earlier: Bundle, retryKey: string, hasBasis: boolean, ageMs: number): boolean {
  if (earlier.retryKey !== retryKey) return false;
  if (earlier.active > 0) return true;
  // A second hold must hold. But a whole plan that merely ends in one must not be carried out again for it.
  const actions = earlier.components.filter(({ rules }) => rules?.kind === "action");
  const preempting = actions.filter(({ rules }) => rules?.preempts);
  if (preempting.length > 0 && (!hasBasis || preempting.length === actions.length)) return false;
  return hasBasis || ageMs < memoryWithoutBasisMs;
}

/** Without a basis, a recovery that was blocked may be meant as a new try, so only one that succeeded is remembered. */
export function isRecoveryRetry({ record }: Obligation, retryKey: string, hasBasis: boolean): boolean {
  return hasBasis
    ? record.retryKeys.includes(retryKey)
    : record.state === "discharged" && record.retryKeys.at(-1) === retryKey;
}
