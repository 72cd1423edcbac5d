import type { TypeRules } from "../core/catalog.js";

import { isObject } from "../core/json.js";
import { Refusal } from "../core/refusal.js";
import { quoted, suggestion } from "../core/words.js";
import type { BundleAnswer, Observation } from "../runtime/answers.js";
import type { Gate, Wait } from "../runtime/gate.js";
import {
  type Arguments,
  cancelArguments,
  expectWithinLimits,
  fromText,
  giveUpArguments,
  observeArguments,
  readArguments,
  recoverArguments,
  statusArguments,
  submitArguments,
  typeArguments,
} from "./arguments.js";
import { inOrder, inOrderByResource } from "./order.js";
import { declaredFields } from "./schemas.js";
import { shortWaitMs } from "./short.js";
import { toolsFor } from "./tools.js";

/** Carries out one tool call for an agent. No tool reaches a source's value, the catalog or an adapter. */
export async function callTool(
  gate: Gate,
  agent: string,
  name: string,
  sent: Arguments,
  wait: Omit<Wait, "waitMs"> = {},
): Promise<BundleAnswer | Observation> {
  const usualWaitMs = wait.isShort ? shortWaitMs : undefined;
  switch (name) {
    case "halo_observe": {
      const { sources } = readArguments(observeArguments, sent);
      return gate.observe(agent, sources?.length ? [...new Set(sources)] : undefined);
    }
    case "halo_submit": {
      const {
        wait_ms: waitMs = usualWaitMs,
        dry_run: isDry,
        in_order,
        basis,
        components,
      } = readArguments(submitArguments, sent);
      const isImplied = wait.isShort && in_order === undefined;
      const ordered = in_order
        ? inOrder(gate.catalog, components)
        : isImplied
          ? inOrderByResource(gate.catalog, components)
          : components;
      if (!ordered)
        throw new Refusal(
          "invalid_request",
          "With in_order, every component needs an id and a type. Nothing was done.",
        );
      const submission = { basis, components: ordered };
      return isDry ? gate.dryRun(agent, submission) : gate.submit(agent, submission, { ...wait, waitMs });
    }
    case "halo_status": {
      const { bundle, wait_ms: waitMs } = readArguments(statusArguments, sent);
      return gate.status(agent, bundle, { ...wait, waitMs });
    }
    case "halo_recover": {
      const { obligation, wait_ms: waitMs = usualWaitMs, ...submission } = readArguments(recoverArguments, sent);
      return gate.recover(agent, obligation, submission, { ...wait, waitMs });
    }
    case "halo_cancel": {
      if (sent.obligation) return gate.giveUp(agent, readArguments(giveUpArguments, sent).obligation, wait);
      const { obligation: _, ...rest } = sent;
      const { bundle, ids } = readArguments(cancelArguments, rest);
      return gate.cancel(agent, bundle, ids, wait);
    }
  }
  const rules = gate.catalog.types.get(name);
  if (!rules) {
    throw new Refusal(
      "not_found",
      `There is no tool ${quoted(name)}. ${suggestion(
        name,
        toolsFor(gate.catalog).map((tool) => tool.name),
      )}`,
    );
  }
  const { payload, own } = splitArguments(rules, sent);
  const { basis, wait_ms: waitMs = usualWaitMs } = readArguments(typeArguments, own);
  return gate.submit(agent, { components: [{ id: name, type: name, payload }], basis }, { ...wait, waitMs });
}

/** Here a payload's fields are the tool's own arguments, so one that cannot be text is parsed when it comes as text. */
function splitArguments(rules: TypeRules, sent: Arguments): { payload: Arguments; own: Arguments } {
  const declared = declaredFields(rules);
  const isOwn = (key: string): boolean => (key === "basis" || key === "wait_ms") && !Object.hasOwn(declared, key);
  const entries = Object.entries(sent);
  const payload = Object.fromEntries(
    entries
      .filter(([key]) => !isOwn(key))
      .map(([key, value]) => {
        const field = Object.hasOwn(declared, key) ? declared[key] : undefined;
        const mayBeText = !isObject(field) || field.type === undefined || [field.type].flat().includes("string");
        return [key, mayBeText ? value : fromText(value)];
      }),
  );
  expectWithinLimits(payload);
  return { payload, own: Object.fromEntries(entries.filter(([key]) => isOwn(key))) };
}
