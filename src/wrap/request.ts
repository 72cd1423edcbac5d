// One call of a tool, with what can be told of it before it is sent.
import { sha256 } from "../core/digest.js";
import type { Params } from "./backend.js";
import { locate } from "./paths.js";
import { readSql, type Sql } from "./sql/statement.js";
import { type Naming, namingOf, renamed } from "./subjects.js";
import type { Offered } from "./toolbox.js";

/** All is worked out when it is first needed, since most reads are never rested on. */
export class Request {
  private parsed?: Sql;
  private named?: readonly [Naming, Naming];

  constructor(
    readonly offered: Offered,
    readonly given: Params,
  ) {}

  get sql(): Sql | undefined {
    const { sql: argument } = this.offered.role;
    if (argument === undefined) return undefined;
    const text = this.given[argument];
    this.parsed ??= typeof text === "string" ? readSql(text) : { isRead: false };
    return this.parsed;
  }

  get isRead(): boolean {
    const { is } = this.offered.role;
    return is === "read" || (is === "sql" && this.sql?.isRead === true);
  }

  get mayRepeat(): boolean {
    const { repeat = true, unless = "" } = this.offered.role;
    return this.isRead && repeat && this.given[unless] === undefined && (this.sql?.isRead ?? true);
  }

  /** What it names: as it was written, and with each file under its real path. */
  get namings(): readonly [Naming, Naming] {
    const { tool, role, backend } = this.offered;
    if (this.named) return this.named;
    const written = namingOf(
      tool.name,
      role.sql === undefined ? this.given : { ...this.given, [role.sql]: null },
      role.names,
    );
    // As a repository's files are named from the repository.
    const folders = backend.folders && [
      ...written.subjects.filter((name) => name.startsWith("/")).slice(0, 1),
      ...backend.folders,
    ];
    this.named = [written, folders ? renamed(written, (name) => locate(name, folders)) : written];
    return this.named;
  }

  get digest(): string {
    return sha256(this.key);
  }

  get key(): string {
    return JSON.stringify([this.offered.name, Object.entries(this.given).sort(([a], [b]) => (a < b ? -1 : 1))]);
  }
}
