// A large payload passes whole, and the ledger keeps its digest.
import { canonical, sha256 } from "../core/digest.js";
import type { Entry } from "../core/entries.js";
import type { Json, JsonObject } from "../core/json.js";

const mostKept = 64 * 1024;

function abridgedValue(value: Json): Json {
  const text = typeof value === "string" ? value : canonical(value);
  return text.length > mostKept ? { sha256: sha256(text), bytes: Buffer.byteLength(text) } : value;
}

/** Each large argument by itself, so that a path beside it can still be read. */
const abridgedPayload = (payload: JsonObject): JsonObject => {
  const each = Object.fromEntries(Object.entries(payload).map(([key, value]) => [key, abridgedValue(value)]));
  return JSON.stringify(each).length > 4 * mostKept ? (abridgedValue(payload) as JsonObject) : each;
};

export const abridged = (entry: Entry): Entry =>
  entry.kind === "judged"
    ? { ...entry, components: entry.components.map((each) => ({ ...each, payload: abridgedPayload(each.payload) })) }
    : entry;
