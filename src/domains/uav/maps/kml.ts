// KML, as Google Earth and ground stations save it. A polygon is a zone or a fence, and a pin is a place.
import sax from "sax";
import { quoted } from "../../../index.js";
import type { Role } from "./area.js";
import {
  all,
  at,
  type Chart,
  type Feature,
  type Keeps,
  type LatLon,
  latLon,
  nameOf,
  type Outline,
  type Place,
  ringOf,
  whereIs,
} from "./feature.js";
import { numeric } from "./heights.js";
import { boundsOf, type Properties, propertiesOf, propertyNames, radiusOfPoints, roleOf } from "./properties.js";
import { unsupported } from "./unsupported.js";

interface Element {
  readonly tag: string;
  readonly name?: string;
  readonly children: Element[];
  text: string;
}

const deepest = 100;
const otherXml: readonly (readonly [RegExp, string])[] = [
  [/^gpx$/, "GPX"],
  [/^AIXM/i, "AIXM"],
  [/^FeatureCollection$/, "GML"],
  [/^OPENAIP$/, "OpenAIP's XML"],
  [/^html$/i, "a web page"],
];

/** Entities that a document defines for itself are not expanded, so none can grow it or read a file. */
function parseXml(text: string): Element {
  const root: Element = { tag: "", children: [], text: "" };
  const open = [root];
  const parser = sax.parser(true);
  parser.onopentag = ({ name, attributes }): void => {
    const element = { tag: name.replace(/^.*:/, ""), name: attributes.name?.toString(), children: [], text: "" };
    const other = open.length === 1 && otherXml.find(([pattern]) => pattern.test(element.tag));
    if (other) throw unsupported(other[1]);
    if (open.length > deepest) throw new Error(`it is nested more than ${deepest} deep`);
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = (): void => void open.pop();
  parser.ontext = (piece): void => {
    (open.at(-1) ?? root).text += piece;
  };
  parser.oncdata = parser.ontext;
  parser.onerror = ({ message }): never => {
    throw new Error(`it is not valid XML at line ${parser.line + 1} (${message.split("\n")[0]}); it may be half saved`);
  };
  parser.write(text).close();
  return root;
}

/** The elements with one of these tags, without looking inside them. */
function within(parent: Element, ...tags: string[]): Element[] {
  const found: Element[] = [];
  const search = ({ children }: Element): void => {
    for (const child of children) tags.includes(child.tag) ? found.push(child) : search(child);
  };
  search(parent);
  return found;
}

const textOf = ({ children }: Element, tag: string): string | undefined =>
  children.find((child) => child.tag === tag)?.text.trim();

/** Longitude, latitude and perhaps a height. Some tools put a space after each comma. */
const tuple = /([-+.\de]+)\s*,\s*([-+.\de]+)(?:\s*,\s*[-+.\de]+)?(?:\s+|$)/iy;

function positionsOf(geometry: Element): LatLon[] {
  const [text, positions] = [textOf(geometry, "coordinates") ?? "", [] as LatLon[]];
  for (tuple.lastIndex = 0; tuple.lastIndex < text.length; ) {
    const [start, match] = [tuple.lastIndex, tuple.exec(text)];
    if (!match)
      throw new Error(`${quoted(text.slice(start, start + 40))} is not longitude,latitude,height with decimal points`);
    positions.push(latLon(Number(match[2]), Number(match[1]), "longitude first"));
  }
  return positions;
}

/** Google Earth has no field for data, so a line of the description such as `role: fence` counts too. */
function propertiesOfPlacemark(placemark: Element): Properties {
  const lines = (textOf(placemark, "description") ?? "").split(/<[^<>]*>|\n/);
  const described = lines.flatMap((line) => {
    const [, key = "", value] = /^(\w+) ?[:=](.*)$/.exec(line.trim()) ?? [];
    const isMeant = ["from", "until"].includes(key.toLowerCase()) ? /^\s*\d{4}/.test(value ?? "") : true;
    return isMeant && propertyNames.includes(key.toLowerCase()) ? [[key, value?.trim()] as const] : [];
  });
  const data = within(placemark, "Data", "SimpleData").map(
    (entry) => [entry.name ?? "", numeric(textOf(entry, "value") ?? entry.text.trim())] as const,
  );
  return propertiesOf([...described, ...data]);
}

function outlinesOf(geometry: Element, properties: Properties): Outline[] {
  const ringsOf = (boundary: string): LatLon[][] =>
    within(geometry, boundary)
      .flatMap((each) => within(each, "LinearRing"))
      .map((ring) => ringOf(positionsOf(ring)));
  if (geometry.tag === "Polygon") {
    const outers = ringsOf("outerBoundaryIs");
    if (outers.length === 0) throw new Error("a polygon has no outer boundary");
    return outers.map((outer) => ({ rings: [outer, ...ringsOf("innerBoundaryIs")] }));
  }
  const positions = positionsOf(geometry);
  const [first] = positions;
  if (first && geometry.tag === "Point") return [{ center: first, radius: radiusOfPoints(properties) }];
  if (geometry.tag === "LinearRing" || (first && String(first) === String(positions.at(-1))))
    return [{ rings: [ringOf(positions)] }];
  throw new Error(`its ${geometry.tag} is not an area. Draw it as a polygon, or delete it`);
}

function doubtsAbout(placemark: Element, properties: Properties, role?: Role): string[] {
  const has = (...keys: string[]): boolean => keys.some((key) => properties.has(key));
  const isRaised = within(placemark, "altitudeMode").some(({ text }) => !text.trim().startsWith("clamp"));
  const isTimed = within(placemark, "TimeSpan", "TimeStamp").length > 0;
  return [
    !role && !has("role") && 'KML does not say what it is for, so it is keep-out. For a fence, add "role: fence"',
    isRaised && !has("floor_m", "ceiling_m") && "the heights at which it is drawn are no limits, so it has none",
    isTimed && !has("from", "until") && "the times at which it is drawn are no limits, so it has none",
  ].flatMap((doubt) => doubt || []);
}

/** `beside` are the other documents of its KMZ, which are read too. */
export function readKml(text: string, role?: Role, beside: readonly string[] = [], keeps: Keeps = all): Chart {
  const root = parseXml(text);
  const top = root.children[0]?.tag ?? "";
  if (!["kml", "Document", "Folder", "Placemark"].includes(top))
    throw new Error(`it is XML, and begins with ${quoted(top, 40)} where KML has "kml"`);
  for (const link of within(root, "NetworkLink")) {
    const href = within(link, "href")[0]?.text.trim() ?? "";
    if (!beside.includes(href.replace(/^\.\//, "")))
      throw new Error(`it links to ${quoted(href)}, which the gate does not fetch. Save that file and name it instead`);
  }
  const places: Place[] = [];
  let hasAreas = false;
  const features = within(root, "Placemark").flatMap((placemark, index): Feature[] => {
    const given = nameOf(textOf(placemark, "name")) || undefined;
    const [name, where] = [given ?? `placemark ${index + 1}`, whereIs("placemark", index, given)];
    return at(where, () => {
      const properties = propertiesOfPlacemark(placemark);
      const geometries = within(placemark, "Polygon", "LinearRing", "LineString", "Point", "Track", "Model");
      if (geometries.length === 0) throw new Error("it has no geometry. Draw it, or delete it");
      const pins = geometries.filter(({ tag }) => tag === "Point" && !properties.has("radius_m"));
      const outlines = geometries.flatMap((each) => (pins.includes(each) ? [] : outlinesOf(each, properties)));
      // A pin beside a polygon only carries its label.
      if (outlines.length > 0) {
        hasAreas = true;
        const doubts = doubtsAbout(placemark, properties, role);
        return [{ name, where, role: roleOf(properties, role), bounds: boundsOf(properties), outlines, doubts }].filter(
          keeps,
        );
      }
      const isMeantAsZone = propertyNames.some((key) => properties.has(key) && properties.get(key) !== "place");
      if (isMeantAsZone) radiusOfPoints(properties);
      places.push(...pins.flatMap(positionsOf).map((position) => ({ name, at: position })));
      return [];
    });
  });
  const pictures = within(root, "GroundOverlay").length;
  if (pictures > 0 && !hasAreas)
    throw new Error("it has only a picture laid over the ground, and no polygon. Draw the zones on it");
  return { format: "KML", features, places };
}
