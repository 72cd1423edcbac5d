// The parser is PostgreSQL's. SQLite and MySQL spell a few things otherwise, and end strings and comments elsewhere.
import { harmlessFunctions } from "./functions.js";

const token =
  /'[^']*'|"[^"]*"|`[^`"]*`|--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|==|\blimit\s+\d+\s*,\s*\d+|\b(?:insert\s+or\s+\w+|insert\s+ignore|replace(?=\s+into\b)|update\s+or\s+\w+|on\s+duplicate\s+key\s+update|user|glob|regexp)\b/gi;

function inPostgres(given: string): string {
  const words = given.toLowerCase().split(/[\s,]+/);
  if (given.startsWith("`")) return `"${given.slice(1, -1)}"`;
  if (words[0] === "limit") return `limit ${words[2]} offset ${words[1]}`;
  const spellings: Record<string, string> = {
    "==": "=",
    insert: "insert",
    replace: "insert",
    update: "update",
    on: "on conflict do update set",
    user: '"user"',
    glob: "like",
    regexp: "like",
  };
  return Object.hasOwn(spellings, words[0] ?? "") ? (spellings[words[0] ?? ""] ?? given) : given;
}

/** Only for the parser. What the server is sent is never changed. */
export const respelled = (text: string): string => text.replace(token, inPostgres);

export const wordsOf = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}_$]+/gu) ?? [];

const effects =
  /^(insert|update|delete|merge|into|create|drop|alter|truncate|grant|call|exec|execute|set|lock|pragma|next)$/;
const beforeBrackets =
  /^(select|from|join|on|using|where|and|or|not|in|exists|any|all|as|over|filter|by|when|then|else|union|values|cast|distinct|having|between|like)$/;

const mostTokens = 2000;

/** Strings, names and comments that end at the same place in every dialect. */
const sameEverywhere = /'[^'\\]*'|"[^"\\]*"|`\w+`|--[ \t][^\r\n]*(?=\r?\n|$)|\/\*\s[^*]*(?<!\/)\*\//g;

/** Without its strings and comments. Undefined if dialects could differ on where those end. */
function bare(text: string): string | undefined {
  const rest = text.replace(sameEverywhere, " ");
  return /[\\#$`[@]|--|\/\*/.test(rest) ? undefined : rest;
}

/** Some thousands of levels overflow the parser's stack, and after that it parses nothing. Each level takes a word or a sign. */
export const mayBeTooDeep = (text: string): boolean =>
  text.length > mostTokens && ((bare(text) ?? text).match(/[a-z_]+|[^\w\s,)]/gi)?.length ?? 0) > mostTokens;

/** Whether a database could run what the parser took for a string or a comment, or the other way round. */
export const mayEndElsewhere = (text: string): boolean =>
  /\\|\/\*M?!/.test(text) || /#|--|\/\*/.test(text.replace(sameEverywhere, " "));

/** Whether a database could find an effect in what the parser took for a string, a name or a comment. */
export function mayHideEffect(text: string): boolean {
  if (bare(text) !== undefined) return false;
  const called = [...text.toLowerCase().matchAll(/(?<![\p{L}\p{N}_])([\p{L}\p{N}_]+)[`"\]]?\s*\(/gu)];
  return (
    /;\s*\S|\/\*M?!|:=|\*\/\s*\(/.test(text) ||
    wordsOf(text).some((word) => effects.test(word)) ||
    called.some(([, name = ""]) => !harmlessFunctions.has(name) && !beforeBrackets.test(name))
  );
}

/** Questions about the schema, which the parser does not know. */
export const isAboutSchema = (text: string): boolean =>
  /^(pragma (table_x?info|index_list|index_info|foreign_key_list) ?\( ?["']?\w+["']? ?\)|pragma table_list|show (tables|databases|(columns|index) from [\w.]+|create table [\w.]+)|desc(ribe)? [\w.]+) ?;?$/i.test(
    text.trim().replace(/\s+/g, " "),
  );
