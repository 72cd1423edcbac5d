import { secretName } from "../catalog/shapes.js";
import { isObject } from "../core/model.js";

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
