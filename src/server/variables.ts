// A config's variables, and the secrets that must be kept out of everything that the gate writes.
import type { InputFile, Path } from "../catalog/document.js";
import { secretName } from "../catalog/shapes.js";

import { isObject } from "../core/json.js";

/** A URL's password and query, and any long piece of its path, as a chat service's webhook has. */
function secretsInUrl(text: string): string[] {
  if (!URL.canParse(text)) return [];
  const { password, searchParams, pathname } = new URL(text);
  const inQuery = [...searchParams].flatMap(([key, value]) =>
    secretName.test(key) || value.length >= 20 ? value : [],
  );
  return [
    password,
    ...searchParams.getAll("password"),
    ...inQuery,
    ...pathname.split("/").filter((piece) => /^(?=.*\d)\w{20,}$/.test(piece)),
  ];
}

/** What stands under a key with a secret's name, in a config whose variables have been put in. */
export function secretsIn(value: unknown, key = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((inner) => secretsIn(inner, key));
  if (isObject(value)) return Object.entries(value).flatMap(([name, inner]) => secretsIn(inner, name));
  if (typeof value !== "string") return [];
  if (secretName.test(key)) return [value.replace(/^(Bearer|Basic|token) +/i, "")];
  return /url$|^remote$/.test(key) ? secretsInUrl(value) : [];
}

/** Puts the environment's values in place of `${NAME}`. `$${` is a plain `${`. */
export function substituted(file: InputFile, value: unknown, at: Path, secrets: string[] = []): unknown {
  if (Array.isArray(value)) return value.map((inner, index) => substituted(file, inner, [...at, index], secrets));
  if (isObject(value))
    return Object.fromEntries(
      Object.entries(value).map(([key, inner]) => [key, substituted(file, inner, [...at, key], secrets)]),
    );
  if (typeof value !== "string") return value;
  return value.replace(/\$\$\{|\$\{(\w+)\}/g, (_, name: string | undefined) => {
    if (name === undefined) return "${";
    if (!Object.hasOwn(process.env, name))
      file.report(at, `the environment variable ${name} is not set. Set it, or write its value here.`);
    if (secretName.test(name)) secrets.push(process.env[name] ?? "");
    return process.env[name] ?? "";
  });
}
