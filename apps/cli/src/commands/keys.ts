import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { resolve } from "node:path";
import type { SecretKeyRotation } from "@kiln/contracts";
import { connect } from "@kiln/db";
import { recordAudit } from "@kiln/db/accounts";
import { countProcesses } from "@kiln/db/metrics";
import { FarmClient } from "../farm/client";
import { confirm } from "../terminal/confirm";
import { CommandError, EXIT } from "../terminal/exit";
import { type JsonOption, print, printJson, printStderr, stdoutColours } from "../terminal/output";
import { printRows } from "../terminal/table";
import { count, sanitizeLine } from "../terminal/text";
import { secretKeyFile } from "../up/configuration";
import { withEmbeddedDatabase } from "../up/embedded-database";
import { readExternalServices } from "../up/external-services";
import { rotateKeyFile } from "../up/key-file";
import { FolderInUse, lockDataFolder } from "../up/lock";

export type RetireOptions = JsonOption & { force?: boolean; yes?: boolean };
export type SecretKeyOptions = JsonOption & { data?: string };

export async function rotateSshKey({ json }: JsonOption): Promise<void> {
  const keys = await new FarmClient().request("POST /ssh-key/rotate");
  if (json) {
    printJson(keys);
    return;
  }
  printStderr('The farm now offers both keys. Add this one to authorized_keys, then run "kiln ssh-key check":');
  print(sanitizeLine(keys.newKey ?? keys.publicKey));
}

export async function checkSshKey({ json }: JsonOption): Promise<void> {
  const check = await new FarmClient().request("POST /ssh-key/check");
  const ready = check.machines.every(({ accepts }) => accepts === "new" || accepts === "other");
  if (!ready) process.exitCode = EXIT.failed;
  if (json) {
    printJson(check);
    return;
  }
  const states = {
    new: { text: "accepted", paint: stdoutColours.green },
    old: { text: "refused", paint: stdoutColours.red },
    other: "not needed",
    unknown: { text: "unknown", paint: stdoutColours.yellow },
  };
  const rows = check.machines.map(({ name, accepts, error }) => [name, states[accepts], error ?? ""]);
  printRows(["MACHINE", "NEW KEY", ""], rows, "No machines.");
  if (ready) printStderr('No machine needs the old key. Discard it with "kiln ssh-key retire".');
}

export async function retireSshKey(options: RetireOptions): Promise<void> {
  await confirm("Repositories and machines that accept only the old key will refuse the farm. Discard it?", options);
  const farm = new FarmClient();
  const { publicKey: retiredKey } = await farm.request("GET /ssh-key");
  const keys = await farm.request("POST /ssh-key/retire", { body: { force: options.force } });
  if (options.json) {
    printJson({ ...keys, retiredKey });
    return;
  }
  printStderr("The farm has discarded this key. Remove it from every authorized_keys and repository:");
  print(sanitizeLine(retiredKey));
}

export async function rotateSecretKey({ data, json }: SecretKeyOptions): Promise<void> {
  const dataDir = data === undefined ? null : resolve(data);
  const rotation = await (dataDir ? rotateInFolder(dataDir) : new FarmClient().request("POST /secret-key/rotate"));
  if (json) {
    printJson(rotation);
    return;
  }
  const done = rotation.secrets > 0 ? `Encrypted ${count(rotation.secrets, "secret")} anew.` : "It is rotated already.";
  const next = dataDir
    ? `The new key is in ${secretKeyFile(dataDir)}.`
    : "Now put the new key into KILN_SECRET_KEY, and unset KILN_NEW_SECRET_KEY.";
  printStderr(`${done} ${next}\nEarlier backups still open with the old key, so make a new one.`);
}

async function rotateInFolder(dataDir: string): Promise<SecretKeyRotation> {
  if (!existsSync(secretKeyFile(dataDir))) {
    throw new CommandError(
      `There is no ${secretKeyFile(dataDir)}. For a key in the environment, set KILN_NEW_SECRET_KEY and leave out --data.`,
    );
  }
  const running = new CommandError(`A farm is running on ${dataDir}. Stop it first.`);
  if (!readExternalServices(dataDir).database) {
    return withEmbeddedDatabase(dataDir, (url, isRunning) =>
      isRunning ? Promise.reject(running) : rotateAt(url, dataDir),
    );
  }
  const url = process.env.KILN_DATABASE_URL;
  if (!url) throw new CommandError("This farm has an outside database. Set KILN_DATABASE_URL as the farm has it.");
  try {
    const lock = lockDataFolder(dataDir);
    return await rotateAt(url, dataDir, true).finally(() => lock.release());
  } catch (error) {
    throw error instanceof FolderInUse ? running : error;
  }
}

async function rotateAt(url: string, dataDir: string, shared = false): Promise<SecretKeyRotation> {
  const sql = connect(url, 1);
  try {
    // Processes on other hosts may use an outside database, and would be left with the old key.
    if (shared && (await countProcesses(sql)).length > 0) {
      throw new CommandError("Processes are still running on this database. Stop them first.");
    }
    const secrets = await rotateKeyFile(sql, dataDir);
    const entry = { user: `(${userInfo().username})`, address: "the server's shell", project: null };
    await recordAudit(sql, { ...entry, action: "Rotate the secret key" });
    return { secrets };
  } finally {
    await sql.end();
  }
}
