// The library. The built-in domains import this and nothing else of HALO's.
export type { Functions } from "./catalog/cel.js";
export { describeFileError, InputError } from "./catalog/document.js";
export { fields, period } from "./catalog/shapes.js";
export { decodeText } from "./catalog/text.js";
export type { Connector, Open, Setting } from "./connectors/connector.js";
export { largestSource, parseSyntax } from "./connectors/formats.js";
export { operatorSource } from "./connectors/operator.js";
export type { Mark, Panel, Plan, View, ViewedGate } from "./console/panel.js";
export { deepFreeze, digestOf, sha256 } from "./core/digest.js";
export { instantOf } from "./core/instant.js";
export { isObject, type Json, type JsonObject } from "./core/json.js";
export type { Code, Reading } from "./core/model.js";
export { PublicError, Refusal } from "./core/refusal.js";
export { listed, messageOf, quoted, suggestion } from "./core/words.js";
export { type CatalogInput, catalogFile, type DefinedCatalog, defineCatalog } from "./library/catalog.js";
export { type ComponentOf, createGate, type GateOptions, type OpenGate, Refused } from "./library/gate.js";
export { shipped } from "./package.js";
export type { BundleAnswer, ObligationAnswer, Observation } from "./runtime/answers.js";
export type {
  Adapter,
  Call,
  CallName,
  Finding,
  GateServices,
  Log,
  Outcome,
  Sample,
  Sending,
  Source,
} from "./runtime/ports.js";
export type { Domain, Entries, ExaminedGate, Shorthand, Wiring } from "./server/domain.js";
