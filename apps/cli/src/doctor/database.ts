import { statSync } from "node:fs";
import { join } from "node:path";
import { connect, DATABASE_FORMAT, inspectDatabase, type Sql } from "@kiln/db";
import { countProcesses } from "@kiln/db/metrics";
import { readSigningKeys, readSshKeys } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import { findPostgres, postgresUrl } from "@kiln/embedded";
import type { FarmKey } from "@kiln/machines";
import { parseSecretKey, publicKeyText } from "@kiln/nix-core";
import { count } from "../terminal/text";
import { secretKeyFile } from "../up/configuration";
import { postgresFolder } from "../up/preflight";
import { type CheckResult, fault, ok, skipped, warning } from "./finding";
import { findSecretKey, type Installation, notInThisShell } from "./installation";
import { versionOf } from "./programs";

const OLDEST_POSTGRES = 15;

/** Checks the farm's database. It never starts an embedded database that is stopped. */
export class Database {
  /** Set by `check`, if the database answers and has this Kiln's tables. */
  sql: Sql | undefined;
  /** Set by `checkKeys`. */
  farmKey: FarmKey | null = null;

  constructor(private readonly installation: Installation) {}

  async check(): Promise<CheckResult> {
    const { env, dataDir, url, external, hasEmbeddedDatabase } = this.installation;
    if (env.KILN_DATABASE_URL) return this.inspect(env.KILN_DATABASE_URL);
    if (external.database) return skipped(notInThisShell("KILN_DATABASE_URL"));
    const folder = postgresFolder(dataDir);
    if (url) return this.inspect(postgresUrl(folder));
    const version = await versionOf(join(findPostgres(folder), "postgres"));
    return (
      tooOld(version) ?? ok(`PostgreSQL ${version}, private, ${hasEmbeddedDatabase ? "stopped" : "not created yet"}`)
    );
  }

  private async inspect(url: string): Promise<CheckResult> {
    const sql = connect(url, 2);
    const { version, encoding, readOnly, mayCreate, format } = await inspectDatabase(sql);
    if (format === DATABASE_FORMAT) this.sql = sql;
    if (readOnly) return fault("The database is read-only", "Point KILN_DATABASE_URL at the primary server.");
    if (format < DATABASE_FORMAT && !mayCreate) {
      return fault("This role may not create Kiln's tables", "Make it the owner: ALTER DATABASE … OWNER TO ….");
    }
    if (encoding !== "UTF8") {
      return warning(
        `The database's encoding is ${encoding}`,
        "Create it with ENCODING 'UTF8', as names may be any text.",
      );
    }
    const state = this.sql ? `format ${format}` : "the next start brings its tables up to date";
    return tooOld(version) ?? ok(`PostgreSQL ${version}, ${state}`);
  }

  async checkKeys(): Promise<CheckResult> {
    const { env, dataDir, url, hasEmbeddedDatabase } = this.installation;
    const key = findSecretKey(this.installation);
    const file = secretKeyFile(dataDir);
    if (key === undefined) {
      if (url) return skipped(notInThisShell("KILN_SECRET_KEY"));
      if (!this.sql && !hasEmbeddedDatabase) return skipped("No database of a farm was found to hold them");
      const remedy =
        "Set KILN_SECRET_KEY to the key that the database was made with, or bring the file back from a backup.";
      return fault(`There is a database, but neither KILN_SECRET_KEY nor ${file}`, remedy);
    }
    const result = await this.openKeys(key);
    if (env.KILN_SECRET_KEY || (statSync(file).mode & 0o077) === 0) return result;
    return warning(`${file} is open to other users`, "Close it with chmod 600.");
  }

  private async openKeys(key: string): Promise<CheckResult> {
    if (!this.sql) return skipped("The secret key is there, and can be tried while the farm's database runs");
    const secrets = new Secrets(key, this.installation.env.KILN_NEW_SECRET_KEY || undefined);
    const offered = await readSshKeys(this.sql, secrets);
    if (offered.length === 0) return skipped("The first start creates them");
    this.farmKey = { offered };
    const { secretKey } = await readSigningKeys(this.sql, secrets);
    return ok(`The cache signs as ${publicKeyText(parseSecretKey(secretKey))}`);
  }

  async checkProcesses(): Promise<CheckResult> {
    if (!this.sql) return skipped("They are listed while the farm's database runs");
    const serving = (await countProcesses(this.sql)).filter(({ draining }) => !draining);
    const [apis = 0, workers = 0] = ["api", "worker"].map((role) => serving.find((row) => row.role === role)?.count);
    const message = `${count(apis, "API")} and ${count(workers, "worker")} are running`;
    return apis > 0 && workers > 0 ? ok(message) : warning(message, `Start "kiln ${apis > 0 ? "worker" : "api"}".`);
  }
}

function tooOld(version: string): CheckResult | undefined {
  if (Number.parseInt(version, 10) >= OLDEST_POSTGRES) return undefined;
  return fault(`PostgreSQL ${version} is too old`, `Use PostgreSQL ${OLDEST_POSTGRES} or later.`);
}
