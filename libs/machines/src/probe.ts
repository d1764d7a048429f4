import { discover } from "./discovery";
import { type AccessOptions, DEFAULT_TIMEOUT_MS, type MachineAccess, openHost } from "./hosts/open-host";
import { type RemoteProcess, ServeSession } from "./sessions/serve-session";
import { fingerprint } from "./ssh/key-format";
import { runTrialBuild } from "./trial-build";

/** Behind a forced command, only the host key can be learnt. `localhost` has none. */
export interface MachineProbe {
  hostKey: string | null;
  fingerprint: string | null;
  nixVersion: string | null;
  systems: string[];
  features: string[];
  cores: number | null;
}

/** Tries a machine stage by stage, and throws a MachineError for the first that fails. It pins nothing. */
export async function probeMachine(
  machine: MachineAccess,
  options: AccessOptions & { trialBuild: boolean; onAbandoned?: (process: RemoteProcess) => void },
): Promise<MachineProbe> {
  const seen: { hostKey: string | null } = { hostKey: null };
  const host = openHost(machine, options, {
    firstContact: (key) => Promise.resolve(seen.hostKey ?? key),
    onAccepted: (key) => (seen.hostKey = key),
  });
  let session: ServeSession | undefined;
  try {
    session = await ServeSession.open(host, options.timeoutMs ?? DEFAULT_TIMEOUT_MS, options.onAbandoned);
    const found = await discover(host);
    if (options.trialBuild) await runTrialBuild(machine.name, session, found?.systems[0] ?? null);
    return {
      hostKey: seen.hostKey,
      fingerprint: seen.hostKey === null ? null : fingerprint(seen.hostKey),
      nixVersion: found?.nixVersion ?? null,
      systems: found?.systems ?? [],
      features: found?.features ?? [],
      cores: found?.cores ?? null,
    };
  } finally {
    if (session && !(await session.abort())) options.onAbandoned?.(session.process);
    host.close();
  }
}
