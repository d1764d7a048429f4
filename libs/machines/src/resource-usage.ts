import { posix } from "node:path";
import { unescape } from "node:querystring";
import { STORE_DIR } from "@kiln/nix-core";
import type { Host } from "./hosts/host";
import { runScript } from "./hosts/run-script";

export interface ResourceUsage {
  /** The load average over one minute. */
  load: number | null;
  /** Bytes, on the file system that holds the store. */
  freeDisk: number | null;
}

const MEASURE = `
  echo "$(cat /proc/loadavg || sysctl -n vm.loadavg)"
  df -Pk -- "$1"
`;

export async function measureResourceUsage(host: Host, store: string): Promise<ResourceUsage> {
  const [loads = "", , disk = ""] = (await runScript(host, MEASURE, [storeFolder(store)]))?.split("\n") ?? [];
  // The digits are bounded: a long run of them would take quadratic time, and overflow its column.
  const load = /\d{1,6}\.\d{1,6}/.exec(loads)?.[0];
  // The name of a file system may hold spaces, so the column is found from the percentage after it.
  const free = /(-?\d{1,15})\s+\d{1,3}%/.exec(disk)?.[1];
  return { load: load ? Number(load) : null, freeDisk: free ? Math.max(0, Number(free)) * 1024 : null };
}

/** Where the paths of a store such as `daemon`, `/data` or `local?root=/data` really lie. */
export function storeFolder(store: string): string {
  const parameter = (name: string) => unescape(new RegExp(`[?&]${name}=([^&]*)`).exec(store)?.[1] ?? "");
  const root = parameter("root") || /^(?:local:\/\/)?(\/[^?]*)/.exec(store)?.[1] || "/";
  return parameter("real") || posix.join(root, STORE_DIR);
}
