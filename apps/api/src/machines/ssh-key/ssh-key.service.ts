import type { SshKeyCheck, SshKeys } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readMachineAccess } from "@kiln/db/machines";
import { ensureSecret, NEW_SSH_KEY, retireSshKey } from "@kiln/db/secrets";
import { checkNewKey, farmPublicKey, generateFarmKey } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { FARM_KEY, messageOf, SQL, type FarmKeys } from "@kiln/server";
import { ConflictException, Inject, Injectable } from "@nestjs/common";
import pLimit from "p-limit";

const LOGINS_AT_ONCE = 32;
const LOGIN_MS = 10_000;
const NO_ROTATION = 'There is no new SSH key. Make one with "kiln ssh-key rotate"';

/** Rotates the farm's SSH key. Both keys are offered until the old one is retired, and no open connection is closed. */
@Injectable()
export class SshKeyService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(FARM_KEY) private readonly keys: FarmKeys,
    private readonly secrets: Secrets,
    private readonly bus: Bus,
  ) {}

  async show(): Promise<SshKeys> {
    return publicHalves(await this.keys.load());
  }

  /** A new key that exists already is kept, since machines may have been given it. */
  async rotate(): Promise<SshKeys> {
    await ensureSecret(this.sql, this.secrets, NEW_SSH_KEY, () => generateFarmKey().privateKey);
    this.bus.send("ssh-key");
    return this.show();
  }

  async check(): Promise<SshKeyCheck> {
    const keys = await this.bothKeys();
    return { ...publicHalves(keys), machines: await this.tryMachines(keys) };
  }

  async retire(force: boolean): Promise<SshKeys> {
    const keys = await this.bothKeys();
    const machines = force ? [] : await this.tryMachines(keys);
    const atRisk = machines.filter(({ accepts }) => accepts === "old" || accepts === "unknown").map(({ name }) => name);
    if (atRisk.length > 0) {
      throw new ConflictException(
        `The new key has not logged in to ${atRisk.join(", ")}. Add it to authorized_keys there, or force the retirement`,
      );
    }
    if (!(await retireSshKey(this.sql, this.secrets, keys.newKey))) throw new ConflictException(NO_ROTATION);
    this.bus.send("ssh-key");
    return this.show();
  }

  private async bothKeys() {
    const { key, newKey } = await this.keys.load();
    if (newKey === null) throw new ConflictException(NO_ROTATION);
    return { key, newKey };
  }

  private async tryMachines(keys: { key: string; newKey: string }): Promise<SshKeyCheck["machines"]> {
    const machines = (await readMachineAccess(this.sql)).filter(({ removed }) => !removed).sort((a, b) => a.id - b.id);
    return pLimit(LOGINS_AT_ONCE).map(machines, async (machine) => {
      const { id, name } = machine;
      try {
        return { id, name, accepts: await checkNewKey(machine, keys, LOGIN_MS), error: null };
      } catch (error) {
        return { id, name, accepts: "unknown" as const, error: messageOf(error) };
      }
    });
  }
}

function publicHalves({ key, newKey }: { key: string; newKey: string | null }): SshKeys {
  return { publicKey: farmPublicKey(key), newKey: newKey && farmPublicKey(newKey) };
}
