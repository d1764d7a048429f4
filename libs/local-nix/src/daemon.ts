import { existsSync } from "node:fs";
import { runNix } from "./program";

/** Why the host's Nix daemon cannot be used, or null if it can. */
export async function daemonObstacle(env: NodeJS.ProcessEnv): Promise<string | null> {
  const socket = env.NIX_DAEMON_SOCKET_PATH ?? "/nix/var/nix/daemon-socket/socket";
  if (!existsSync(socket)) return "no Nix daemon runs on this host";

  // Daemons before 2.15 do not say whom they trust, but all refuse a repair to others, even a repair of nothing.
  const probe = await runNix("nix-store", ["--store", "daemon", "--realise", "--repair"], {
    env,
    signal: AbortSignal.timeout(10_000),
  });
  if (probe.ok) return null;
  return probe.stderr.includes("trusted-users")
    ? "the Nix daemon does not trust this user (add the user to trusted-users in nix.conf)"
    : `the Nix daemon at ${socket} does not answer (${probe.stderr})`;
}
