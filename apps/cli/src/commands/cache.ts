import type { CacheInfo } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { print, printJson } from "../terminal/output";
import { harmlessLine } from "../terminal/text";
import type { JsonOption } from "./jobsets";

export async function showCache(options: JsonOption): Promise<void> {
  const cache = await new FarmClient().get<CacheInfo>("/cache");
  if (options.json) return printJson(cache);
  print(harmlessLine(`extra-substituters = ${cache.url}`));
  print(harmlessLine(`extra-trusted-public-keys = ${cache.publicKey}`));
}
