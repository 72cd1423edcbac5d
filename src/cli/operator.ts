// The operator's commands on a running gate.
import { InputError } from "../catalog/document.js";
import { harmless } from "../core/words.js";
import type { WaitingApproval } from "../runtime/oversight.js";

import { dataDirOf, windowsIn } from "../server/data-dir.js";
import { addressIn, askGate } from "../server/http/control-port.js";
import { ask, NoGate } from "../server/http/requests.js";

export interface OnGate {
  readonly config?: string;
  readonly url?: string;
}

/** Asks the gate on this machine or, with a URL, one on the network. A token is never an argument, which others could see. */
export function askOf<Result>({ config, url }: OnGate, name: string, body: object = {}): Promise<Result> {
  if (url === undefined) return askGate(dataDirOf(config), name, body);
  const { HALO_TOKEN: token } = process.env;
  if (!token || !URL.canParse(url))
    throw new InputError("--url needs the gate's address, and an operator's token in HALO_TOKEN.");
  const base = url.replace(/(\/mcp)?\/?$/, "/");
  return ask(base, () => ({ url: base, token }), name, body);
}

/** For a request that can also be carried out with no gate running on this machine. */
export const orAlone =
  <Result>({ url }: OnGate, alone: () => Promise<Result>) =>
  (error: unknown): Promise<Result> =>
    error instanceof NoGate && !url ? alone() : Promise.reject(error);

export async function approve(
  id: string | undefined,
  options: OnGate & { readonly deny?: boolean; readonly revoke?: boolean; readonly note?: string },
): Promise<void> {
  if (id !== undefined) {
    const decision = options.revoke ? "revoke" : options.deny ? "deny" : "approve";
    await askOf(options, "decide", { id, decision, note: options.note });
    return console.log(`${id} is ${{ approve: "approved", deny: "denied", revoke: "revoked" }[decision]}.`);
  }
  const approvals = await askOf<WaitingApproval[]>(options, "approvals");
  if (approvals.length === 0) console.log("Nothing waits for approval.");
  for (const { id: name, state, agent, type, payload, bound, expires_at } of approvals) {
    const lines = [`${name}  ${state} until ${expires_at}`, `  ${agent} asks to ${type} ${JSON.stringify(payload)}`];
    for (const line of [
      ...lines,
      ...Object.entries(bound).map(([field, value]) => `  only while ${field} is ${JSON.stringify(value)}`),
    ])
      console.log(harmless(line));
  }
}

/** Each window of a gateway is a gate. Gives the data directories of those that answered. */
async function tellAll(options: OnGate, name: string, body: object = {}): Promise<string[]> {
  if (options.url !== undefined) return askOf(options, name, body).then(() => []);
  const windows = windowsIn(dataDirOf(options.config));
  const answers = await Promise.allSettled(windows.map((dataDir) => askGate(dataDir, name, body)));
  const errors = answers.flatMap((answer) => (answer.status === "rejected" ? [answer.reason] : []));
  const error = errors.find(
    (each) => !(each instanceof NoGate) || each.mayHaveArrived || errors.length === windows.length,
  );
  if (error) throw error;
  return windows.filter((_, index) => answers[index]?.status === "fulfilled");
}

export async function forget(name: string, options: OnGate): Promise<void> {
  await tellAll(options, "forget", { name });
  console.log(`The history has no calls under ${name} now.`);
}

export async function setPaused(name: "pause" | "resume", options: OnGate): Promise<void> {
  await tellAll(options, name);
  console.log(
    name === "pause"
      ? "Paused. What ran was told to stop, and only what stops things can go out."
      : "Resumed. What was ended has to be handed in again.",
  );
}

export async function showConsole({ config }: OnGate): Promise<void> {
  for (const { url, token } of (await tellAll({ config }, "approvals")).map(addressIn)) console.log(`${url}#${token}`);
}
