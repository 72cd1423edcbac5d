import { createRemoteJWKSet, jwtVerify } from "jose";
import { gateAgent } from "../../runtime/handlers.js";
import { isSameToken } from "./guards.js";
import type { HttpOptions } from "./options.js";

export type Role = "agent" | "operator" | "monitor";

/** With no role, the credential is good but grants nothing here. */
export interface Caller {
  readonly name: string;
  readonly role?: Role;
}

export const authenticatesAgents = ({ agents, jwt }: HttpOptions): boolean =>
  jwt !== undefined || Object.keys(agents).length > 0;

const algorithms = ["RS256", "RS384", "RS512", "PS256", "ES256", "ES384", "EdDSA"];

export function authenticator({
  agents,
  operators,
  monitors,
  jwt,
}: HttpOptions): (token: string) => Promise<Caller | undefined> {
  const roles = [
    ["agent", agents],
    ["operator", operators],
    ["monitor", monitors],
  ] as const;
  const known = new Map(
    roles.flatMap(([role, holders]) =>
      Object.entries(holders).map(([name, { token }]) => [token, { name, role }] as const),
    ),
  );
  const keys = jwt && createRemoteJWKSet(new URL(jwt.jwks_url));
  return async (token) => {
    for (const [expected, caller] of known) if (isSameToken(token, expected)) return caller;
    if (!jwt || !keys) return undefined;
    const options = { issuer: jwt.issuer, audience: jwt.resource, algorithms, requiredClaims: ["exp", "sub"] };
    const { sub: name, scope, scp } = (await jwtVerify(token, keys, options).catch(() => undefined))?.payload ?? {};
    // A subject must not be able to pass for the gate, or for an agent that has a token in the config.
    if (typeof name !== "string" || !/^\P{C}{1,256}$/u.test(name) || name === gateAgent || Object.hasOwn(agents, name))
      return undefined;
    const scopes = [scope, scp].flat().join(" ").split(" ");
    const [isAgent, isOperator] = [scopes.includes(jwt.agent_scope), scopes.includes(jwt.operator_scope)];
    // One that is both could approve its own actions.
    return { name, role: isAgent === isOperator ? undefined : isAgent ? "agent" : "operator" };
  };
}
