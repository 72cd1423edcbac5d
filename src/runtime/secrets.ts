import { isObject } from "../core/json.js";

export type Redact = <T>(value: T) => T;

/** A shorter text would be found in too much that is no secret. */
const shortest = 6;
/** A quotation that was cut short still gives a secret away if it has this much of it. */
const telling = 16;

/** Gives a function that takes these texts out of any JSON value, such as an error in which a server has echoed one. */
export function redactor(given: Iterable<string>): Redact {
  const forms = [...given]
    .filter(({ length }) => length >= shortest)
    .flatMap((secret) => [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)]);
  const secrets = [...new Set(forms)].sort((a, b) => b.length - a.length);
  if (secrets.length === 0) return (value) => value;
  const without = (text: string, secret: string): string => {
    const start = secret.slice(0, telling);
    const [first = "", ...rest] = text.split(start);
    const tail = secret.slice(telling);
    const afterSecret = (piece: string): string => {
      let length = 0;
      while (length < tail.length && piece[length] === tail[length]) length++;
      return piece.slice(length);
    };
    return [first, ...rest.map(afterSecret)].join("[secret]");
  };
  const clean = (value: unknown): unknown => {
    if (typeof value === "string")
      return secrets.reduce(
        (text, secret) => (text.includes(secret.slice(0, telling)) ? without(text, secret) : text),
        value,
      );
    if (Array.isArray(value)) return value.map(clean);
    return isObject(value)
      ? Object.fromEntries(Object.entries(value).map(([key, inner]) => [clean(key), clean(inner)]))
      : value;
  };
  const marks = secrets.map((secret) => JSON.stringify(secret.slice(0, telling)).slice(1, -1));
  return <T>(value: T): T => {
    const text = JSON.stringify(value) ?? "";
    return marks.some((mark) => text.includes(mark)) ? (clean(value) as T) : value;
  };
}
