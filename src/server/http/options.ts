// The parts of a config that are about people and the network.
import { z } from "zod";
import { fields } from "../../catalog/shapes.js";
import { endpoint } from "../../connectors/http.js";
import { gateAgent } from "../../runtime/handlers.js";

const url = z.url({ protocol: /^https?$/, error: "expected a URL that starts with http:// or https://" });
const name = z
  .string()
  .regex(/^[\w.@-]{1,64}$/, "a name has up to 64 letters, digits, _, ., @ or -")
  .refine((given) => given !== gateAgent, "that name is the gate's own");
const holders = z
  .record(
    name,
    fields({ token: z.string().regex(/^[!-~]{16,}$/, "a token has at least 16 characters, and no spaces") }),
  )
  .default({});

const jwt = fields({
  issuer: z.string().min(1),
  jwks_url: url.refine((given) => /^https:|^http:\/\/(127\.|localhost[:/])/.test(given), "keys must come over https"),
  /** This gate's public /mcp address, which tokens must name as their audience. */
  resource: url,
  agent_scope: z.string().default("halo:agent"),
  operator_scope: z.string().default("halo:operator"),
});

export const httpOptions = fields({
  hosts: z.array(z.string().toLowerCase()).default([]),
  origins: z.array(z.string()).default([]),
  agents: holders,
  operators: holders,
  monitors: holders,
  jwt: jwt.optional(),
}).superRefine(({ agents, operators, monitors }, context) => {
  const tokens = [agents, operators, monitors].flatMap((role) => Object.values(role).map(({ token }) => token));
  if (new Set(tokens).size < tokens.length)
    context.addIssue({
      code: "custom",
      input: "its tokens",
      message: "each agent, operator and monitor needs a token of its own",
    });
});
export type HttpOptions = z.output<typeof httpOptions>;

export const limitsOptions = fields({
  calls_per_second: z.number().positive().default(50),
  burst: z.int().min(1).default(200),
  waiting: z.int().min(1).default(2048),
}).transform(({ calls_per_second: callsPerSecond, ...rest }) => ({ callsPerSecond, ...rest }));

export const accessShape = {
  http: httpOptions.prefault({}),
  limits: limitsOptions.optional(),
  approvals: fields({
    elicit: z.union([z.boolean(), z.array(z.string())]).default(false),
    webhook: fields(endpoint).optional(),
  }).prefault({}),
  console: fields({ port: z.int().min(0).max(65_535).default(0) }).prefault({}),
  traces: fields(endpoint).optional(),
};
export type Access = z.output<z.ZodObject<typeof accessShape>>;
