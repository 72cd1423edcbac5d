// The environment, from an operator's own figures or from a METAR.

import { type IMetar, parseMetar } from "metar-taf-parser";
import { z } from "zod";
import { fields, isObject, quoted } from "../../../index.js";
import { shapedAs } from "../decoding.js";
import { foot, knot, rounded } from "../vehicle.js";
import { instant, orNull } from "./authority.js";

const figures = fields({
  visibility_m: z.number().min(0),
  /** Null is a sky without cloud. It has to be said, so that a missing figure is never taken for one. */
  cloud_base_m: z.number().min(0).nullable(),
  wind_m_s: z.number().min(0),
  observed_at: instant,
  preflight_at: orNull(instant),
});
const withMetar = fields({ metar: z.string(), preflight_at: orNull(instant) });

export type Environment = z.output<typeof figures>;
type Weather = Omit<Environment, "preflight_at">;

const statuteMile = 1609.344;
const windUnits: Readonly<Record<string, number>> = { KT: knot, MPS: 1, "KM/H": 1 / 3.6 };

export function readEnvironment(raw: unknown, now: number): Environment {
  if (typeof raw === "string") return { ...readMetar(raw, now), preflight_at: null };
  // As the Aviation Weather Center's API gives it, newest first.
  const [report] = Array.isArray(raw) ? raw : [];
  if (isObject(report) && typeof report.rawOb === "string") {
    return {
      ...readMetar(report.rawOb, typeof report.obsTime === "number" ? Math.min(now, report.obsTime) : now),
      preflight_at: null,
    };
  }
  if (!isObject(raw) || !("metar" in raw)) return shapedAs(figures, raw);
  const { metar, preflight_at } = shapedAs(withMetar, raw);
  return { ...readMetar(metar, now), preflight_at };
}

function readMetar(text: string, now: number): Weather {
  // NOAA's files have the date on a line of its own above the report.
  const [, date, rest = ""] = /^\s*(?:(\d{4}\/\d\d\/\d\d \d\d:\d\d)\s+)?([\s\S]*)$/.exec(text.slice(0, 4000)) ?? [];
  const report = rest
    .toUpperCase()
    .replace(/\s+/g, " ")
    .replace(/ ?= ?$/, "")
    .trim();
  const times = report.match(/\b\d{6}Z\b/g) ?? [];
  if (times.length !== 1)
    throw new Error(
      `${quoted(report, 40)} is not one METAR: it has ${times.length} times of observation. Give the newest report of one station`,
    );
  const metar = parseMetar(report);
  const lacking = (what: string): Error => new Error(`the METAR does not give the ${what}. Set the figures by hand`);
  const { visibility, wind } = metar;
  if (!visibility) throw lacking("visibility");
  if (!wind || windUnits[wind.unit] === undefined) throw lacking("wind");
  const cloudBase = cloudBaseOf(metar, report.split(/ (?:RMK|TEMPO|BECMG|NOSIG)\b/)[0] ?? "");
  if (cloudBase === undefined) throw lacking("height of the cloud");
  const prevailing = visibility.value * (visibility.unit === "SM" ? statuteMile : 1);
  const latest = date ? Math.min(now, Date.parse(`${date} UTC`) / 1000) : now;
  return {
    // "M" is "less than".
    visibility_m: rounded(
      Math.min(prevailing, visibility.min?.value ?? prevailing) - (visibility.indicator === "M" ? 1 : 0),
      3,
    ),
    cloud_base_m: cloudBase === null ? null : rounded(cloudBase * foot),
    wind_m_s: rounded(Math.max(wind.speed, wind.gust ?? 0) * (windUnits[wind.unit] ?? 1)),
    observed_at: observedAt(metar, latest),
  };
}

/** In feet. The lowest cloud of any amount counts, since the rule is about clouds and not ceilings. */
function cloudBaseOf({ clouds, verticalVisibility, cavok }: IMetar, observed: string): number | null | undefined {
  if (/\b(FEW|SCT|BKN|OVC|VV)\/\/\//.test(observed)) return undefined;
  const heights = [...clouds.map(({ height }) => height), verticalVisibility].filter((height) => height !== undefined);
  // The parser takes a height of 000 for none.
  if (/\b(FEW|SCT|BKN|OVC|VV)000/.test(observed)) return 0;
  if (heights.length > 0) return Math.min(...heights);
  return cavok || /\b(SKC|CLR|NSC|NCD)\b/.test(observed) ? null : undefined;
}

/** A METAR names no month, so it is taken from the last such day. Stations send a few minutes early. */
function observedAt({ day = 0, hour = 0, minute = 0 }: IMetar, latest: number): number {
  const today = new Date(latest * 1000);
  for (const monthsBack of [-1, 0, 1, 2]) {
    const time = new Date(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() - monthsBack, day, hour, minute));
    if (time.getUTCDate() === day && minute < 60 && time.getTime() / 1000 <= latest + 600) return time.getTime() / 1000;
  }
  throw new Error("the METAR's time of observation is not a time");
}
