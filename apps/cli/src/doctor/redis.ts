import { existsSync } from "node:fs";
import { join } from "node:path";
import { findRedis, redisUrl } from "@kiln/embedded";
import { isAtLeast } from "@kiln/local-nix";
import { connectRedis } from "@kiln/queue";
import { type CheckResult, fault, ok, skipped, warning } from "./finding";
import { type Installation, notInThisShell } from "./installation";
import { versionOf } from "./programs";

export async function checkRedis({ env, dataDir, url }: Installation): Promise<CheckResult> {
  if (env.KILN_REDIS_URL) return inspect(env.KILN_REDIS_URL);
  if (!url) return checkVersion(await versionOf(findRedis()), ", private, not running");
  const folder = join(dataDir, "redis");
  return existsSync(join(folder, "redis.sock")) ? inspect(redisUrl(folder)) : skipped(notInThisShell("KILN_REDIS_URL"));
}

async function inspect(url: string): Promise<CheckResult> {
  // A connection that breaks also fails the command.
  const redis = await connectRedis(url, () => undefined);
  const info = await redis.info().finally(() => redis.disconnect());
  const field = (name: string) => new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
  if (field("role") === "slave") return fault("Redis is a replica", "Point KILN_REDIS_URL at the primary server.");
  const policy = field("maxmemory_policy") ?? "noeviction";
  if (policy !== "noeviction") {
    return warning(`Redis may evict parts of a queue (${policy})`, 'Set "maxmemory-policy noeviction" in redis.conf.');
  }
  return checkVersion(field("redis_version") ?? "of an unknown version", "");
}

/** BullMQ refuses a Redis before 5.0, and advises against one before 6.2. */
function checkVersion(version: string, state: string): CheckResult {
  if (isAtLeast(version, 6, 2)) return ok(`Redis ${version}${state}`);
  return (isAtLeast(version, 5, 0) ? warning : fault)(`Redis ${version} is too old`, "Use Redis 6.2 or later.");
}
