import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { canonical, digestOf } from "../../src/core/digest.js";
import { instantOf } from "../../src/core/instant.js";
import { outsideData } from "../rig/folder.js";

test.skipIf(!outsideData)("the RFC 8785 vectors come out byte for byte", () => {
  const names = readdirSync(`${outsideData}/jcs/input`);
  expect(names.length).toBeGreaterThan(4);
  for (const name of names) {
    const given = JSON.parse(readFileSync(`${outsideData}/jcs/input/${name}`, "utf8"));
    expect(Buffer.from(canonical(given)), name).toEqual(readFileSync(`${outsideData}/jcs/output/${name}`));
  }
});

test("a digest is the SHA-256 of the canonical form, whatever the order of keys", () => {
  expect(digestOf({})).toBe("44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a");
  expect(canonical({ b: [1.0, -0, 1e21], a: "é" })).toBe('{"a":"é","b":[1,0,1e+21]}');
});

test.each([
  "2030-01-02T03:04:00Z",
  "2030-01-02 04:04+01:00",
  "2030/01/02 03:04:00+00",
  "2030-01-02t03:04:00.000z",
  "2030-01-01T22:04:00-0500",
  1_893_553_440,
])("%s is one instant", (given) => expect(instantOf(given)).toBe(Date.UTC(2030, 0, 2, 3, 4)));

test.each(["2030-01-02T03:04:00", "2030-01-02", "01/02/2030 03:04Z", "2030-02-30T00:00:00Z", "soon", null])(
  "%s is not",
  (given) => {
    expect(instantOf(given)).toBeUndefined();
  },
);
