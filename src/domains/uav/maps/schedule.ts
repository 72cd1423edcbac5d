// When a zone of ED-269 or ED-318 applies. What is in doubt makes it apply for longer, never for less.
import { instantOf, isObject, quoted } from "../../../index.js";

/** Times are epoch seconds. `weekly` is in seconds from a Monday's midnight, UTC. Without it, the period has no breaks. */
export type Period = {
  readonly from?: number;
  readonly until?: number;
  readonly weekly?: readonly (readonly [number, number])[];
};

const [hour, day, week] = [3600, 86_400, 604_800];
const firstMonday = 4 * day;
const days = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];
/** A local time can be this far ahead of UTC, or behind it. */
const [mostAhead, mostBehind] = [14 * hour, 12 * hour];

export const isoTime = (seconds: number): string =>
  new Date(Math.round(seconds) * 1000).toISOString().replace(".000", "");

export function appliesDuring(
  { from = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY, weekly }: Period,
  now: number,
  seconds: number,
): boolean {
  if (until <= now || from > now + seconds) return false;
  const [first, last] = [Math.max(now, from) - firstMonday, Math.min(now + seconds, until) - firstMonday];
  return weekly?.some(([start, end]) => end + week * Math.floor((last - start) / week) > first) ?? true;
}

const isGiven = (value: unknown): boolean => value !== undefined && value !== null && value !== "";
export const asList = (value: unknown): unknown[] => (isGiven(value) ? [value].flat() : []);

function dateOf(given: unknown, end: "start" | "end", doubts: Set<string>): number | undefined {
  if (!isGiven(given)) return undefined;
  const text = String(given).trim();
  const exact = instantOf(text);
  if (exact !== undefined) return exact / 1000;
  const isDay = /^\d{4}-\d\d-\d\d$/.test(text);
  const local = instantOf(`${text}${isDay ? "T00:00" : ""}Z`);
  if (local === undefined) {
    doubts.add(`its ${end} ${quoted(given, 40)} is not a time, so it has none`);
    return undefined;
  }
  doubts.add(`its ${end} ${quoted(given, 40)} names no time zone, so it holds for every one`);
  return local / 1000 + (end === "start" ? -mostAhead : mostBehind + (isDay ? day : 0));
}

/** Seconds from midnight, and the offset from UTC if one is given. */
function clockOf(given: unknown): { readonly local: number; readonly offset?: number } | undefined {
  const match = /^(\d\d):?(\d\d)(?::?(\d\d)(?:\.\d+)?)? ?(Z|UTC|([+-])(\d\d):?(\d\d)?)?$/i.exec(String(given).trim());
  if (!match) return undefined;
  const [, hours, minutes, seconds = 0, zone, sign, zoneHours = 0, zoneMinutes = 0] = match;
  const local = Number(hours) * hour + Number(minutes) * 60 + Number(seconds);
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * hour + Number(zoneMinutes) * 60);
  return local > day || Number(minutes) > 59 ? undefined : { local, ...(zone && { offset }) };
}

function hoursOf(daily: Record<string, unknown>, doubts: Set<string>): readonly [number, number] {
  const [start, end] = [clockOf(daily.startTime), clockOf(daily.endTime)];
  if (!start || !end || isGiven(daily.startEvent) || isGiven(daily.endEvent)) {
    doubts.add("its hours go by the sun or are not clear, so it holds all that day and the next, in any time zone");
    return [-mostAhead, 2 * day + mostBehind];
  }
  if (start.offset === undefined || end.offset === undefined)
    doubts.add("its hours name no time zone, so they hold for every one");
  const [first, last] = [start.local - (start.offset ?? mostAhead), end.local - (end.offset ?? -mostBehind)];
  return [first, end.local <= start.local || last <= first ? last + day : last];
}

function daysOf(given: unknown, doubts: Set<string>): number[] {
  const words = asList(given).map((word) => String(word).trim().toUpperCase());
  if (words.length > 0 && words.every((word) => days.includes(word))) return words.map((word) => days.indexOf(word));
  if (!words.includes("ANY")) doubts.add(`its days ${quoted(given, 40)} are not clear, so it holds on all`);
  return [...days.keys()];
}

function periodOf(given: unknown, doubts: Set<string>): Period {
  if (!isObject(given)) {
    doubts.add("its times are not clear, so it always holds");
    return {};
  }
  const dailies = asList(given.schedule ?? given.dailyPeriod).map((daily) => (isObject(daily) ? daily : {}));
  const isLimited = dailies.length > 0 || isGiven(given.startDateTime) || isGiven(given.endDateTime);
  if (/^(YES|TRUE)$/i.test(String(given.permanent).trim())) {
    if (isLimited) doubts.add("it is permanent and also has times, so it always holds");
    return {};
  }
  if (!isLimited) doubts.add("it is not permanent and has no times, so it always holds");
  const [from, until] = [dateOf(given.startDateTime, "start", doubts), dateOf(given.endDateTime, "end", doubts)];
  if (from !== undefined && until !== undefined && until <= from) {
    doubts.add("it ends before it starts, so it always holds");
    return {};
  }
  const weekly = dailies.flatMap((daily) => {
    const [start, end] = hoursOf(daily, doubts);
    return daysOf(daily.day, doubts).map((index) => [index * day + start, index * day + end] as const);
  });
  return { ...(from !== undefined && { from }), ...(until !== undefined && { until }), ...(weekly[0] && { weekly }) };
}

/** Undefined for a zone that always applies. */
export function periodsOf(applicability: unknown, doubts: Set<string>): Period[] | undefined {
  const periods = asList(applicability).map((given) => periodOf(given, doubts));
  return periods.length > 0 && periods.every((period) => Object.keys(period).length > 0) ? periods : undefined;
}

const inWeek = (seconds: number): string => {
  const text = new Date((firstMonday + seconds) * 1000).toUTCString();
  return `${text.slice(0, 3)} ${text.slice(17, 22)}`;
};

export function periodInWords({ from, until, weekly = [] }: Period): string {
  const spans = weekly.slice(0, 7).map(([start, end]) => {
    const [first, last] = [inWeek(start), inWeek(end)];
    return `${first}–${last.startsWith(first.slice(0, 3)) ? last.slice(4) : last}`;
  });
  return [
    ...(from === undefined ? [] : [`from ${isoTime(from)}`]),
    ...(until === undefined ? [] : [`until ${isoTime(until)}`]),
    ...(spans.length > 0 ? [`on ${spans.join(", ")}${weekly.length > 7 ? " and more" : ""} UTC`] : []),
  ].join(" ");
}
