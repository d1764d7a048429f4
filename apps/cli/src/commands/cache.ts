import type { CacheKeySet } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { readSecretFile } from "../projects/secret";
import { confirm } from "../terminal/confirm";
import { type JsonOption, print, printJson, printStderr } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";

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

function showKey(keys: CacheKeySet, options: JsonOption): void {
  if (options.json) {
    printJson(keys);
    return;
  }
  printStderr("The farm now signs with this key. Add it to your users' trusted-public-keys:");
  print(sanitizeLine(keys.publicKey));
}
