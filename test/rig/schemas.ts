import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";

/** What Claude's API and the clients in front of it demand of a tool. Gives its validator. */
export function expectAcceptable(name, schema) {
  expect(name).toMatch(/^[\w-]{1,64}$/);
  expect(schema.type, name).toBe("object");
  expect(
    ["oneOf", "anyOf", "allOf", "$ref"].filter((key) => key in schema),
    name,
  ).toEqual([]);
  for (const [key, field] of Object.entries(schema.properties ?? {}))
    expect([key, typeof field]).toEqual([expect.stringMatching(/^[\w.-]{1,64}$/), "object"]);
  return new Ajv2020({ strict: false }).compile(schema);
}
