import { setTimeout as sleep } from "node:timers/promises";
import type { CacheKeySet } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { readSecretFile } from "../projects/secret";
import { confirm } from "../terminal/confirm";
import { CommandError, EXIT } from "../terminal/exit";
import { type JsonOption, print, printJson, printStderr } from "../terminal/output";
import { count, sanitizeLine } from "../terminal/text";

export async function showCache(options: JsonOption): Promise<void> {
  const cache = await new FarmClient().request("GET /cache");
  if (options.json) {
    printJson(cache);
    return;
  }
  print(sanitizeLine(`extra-substituters = ${cache.url}`));
  print(sanitizeLine(`extra-trusted-public-keys = ${[cache.publicKey, ...cache.earlierKeys].join(" ")}`));
}

export type KeyOptions = JsonOption & { yes?: boolean; name?: string };

const QUESTION = "Users who trust only the present key cannot fetch what is built from now on. Replace it?";

export async function rotateKey(options: KeyOptions): Promise<void> {
  await confirm(QUESTION, options);
  showKey(await new FarmClient().request("POST /cache/key/rotate", { body: { name: options.name } }), options);
}

export async function importKey(file: string, options: KeyOptions): Promise<void> {
  const secretKey = await readSecretFile("The key", file);
  if (file !== "-") await confirm(QUESTION, options);
  showKey(await new FarmClient().request("PUT /cache/key", { body: { secretKey } }), options);
}

const POLL_MS = 500;

export async function revokeKey(key: string, options: KeyOptions): Promise<void> {
  await confirm(
    "Users who trust only that key can then fetch nothing, and it can never sign again. Revoke it?",
    options,
  );
  const farm = new FarmClient();
  let revocation = await farm.request("POST /cache/key/revoke", { body: { key } });
  if (!options.json && revocation.pending > 0) {
    printStderr(`The key is revoked. Looking at ${count(revocation.pending, "file")}, which goes on if you leave.`);
  }
  while (revocation.pending > 0) {
    if (revocation.error) throw new CommandError(`${revocation.error}. Kiln keeps trying.`, EXIT.failed);
    await sleep(POLL_MS);
    revocation = await farm.request("GET /cache/key/revocation");
  }
  const { publicKey, earlierKeys } = await farm.request("GET /cache");
  if (options.json) {
    printJson({ publicKey, earlierKeys, ...revocation });
    return;
  }
  const { signed, forgotten } = revocation;
  printStderr(`Signed ${count(signed, "file")} anew.`);
  if (forgotten > 0)
    printStderr(`Forgot ${count(forgotten, "path")}, for which nothing else vouched, referrers included.`);
  printStderr("In your users' trusted-public-keys, replace the revoked key with this one:");
  print(sanitizeLine(publicKey));
}

function showKey(keys: CacheKeySet, options: JsonOption): void {
  if (options.json) {
    printJson(keys);
    return;
  }
  printStderr("The farm now signs with this key. Add it to your users' trusted-public-keys:");
  print(sanitizeLine(keys.publicKey));
}
