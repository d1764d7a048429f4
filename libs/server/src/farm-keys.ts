import type { Sql } from "@kiln/db";
import { ensureSecret, readSshKeys, SSH_KEY } from "@kiln/db/secrets";
import { generateFarmKey } from "@kiln/machines";
import type { Bus } from "@kiln/queue";
import type { Secrets } from "@kiln/secrets";
import pLimit from "p-limit";
import { ReconcileLoop } from "./reconcile-loop";

/** Keeps the SSH keys with which this process logs in to machines in step with the database. */
export class FarmKeys {
  /** The farm's private key, and after it the new one while a rotation is under way. */
  offered: readonly string[] = [];
  private readonly loop = new ReconcileLoop("SSH key", () => this.load());
  /** Loads run one at a time, or a slow one could put back the keys that a later one has replaced. */
  private readonly inTurn = pLimit(1);

  private constructor(
    private readonly sql: Sql,
    private readonly secrets: Secrets,
  ) {}

  /** The first process of a new farm generates the key. */
  static async open(sql: Sql, secrets: Secrets): Promise<FarmKeys> {
    await ensureSecret(sql, secrets, SSH_KEY, () => generateFarmKey().privateKey);
    return new FarmKeys(sql, secrets);
  }

  async follow(bus: Bus): Promise<void> {
    await this.load();
    bus.listen(["ssh-key"], this.loop.wake);
  }

  /** Returns the keys that the database has now. */
  load(): Promise<{ key: string; newKey: string | null }> {
    return this.inTurn(async () => {
      this.offered = await readSshKeys(this.sql, this.secrets);
      const [key, newKey = null] = this.offered;
      if (key === undefined) throw new Error("The database has lost the farm's SSH key. Restart Kiln to get a new one");
      return { key, newKey };
    });
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }
}
