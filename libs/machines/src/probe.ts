import { discover } from "./discovery";
import { DEFAULT_TIMEOUT_MS, openHost, type AccessOptions, type MachineAccess } from "./hosts/open-host";
import { openPastLock } from "./sessions/open-past-lock";
import type { ServeSession } from "./sessions/serve-session";
import { fingerprint } from "./ssh/key-format";
import { askOffer, runTrialBuild } from "./trial-build";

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
  options: AccessOptions & { trialBuild: boolean },
): Promise<MachineProbe> {
  const seen: { hostKey: string | null } = { hostKey: null };
  const host = openHost(machine, options, {
    firstContact: (key) => Promise.resolve(seen.hostKey ?? key),
    onAccepted: (key) => (seen.hostKey = key),
  });
  let session: ServeSession | undefined;
  try {
    session = await openPastLock(host, { timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS });
    const found = await discover(host);
    const offer = options.trialBuild ? await askOffer(machine.name, session) : null;
    if (offer) await runTrialBuild(machine.name, session, offer.system ?? found?.systems[0] ?? null);
    return {
      hostKey: seen.hostKey,
      fingerprint: seen.hostKey === null ? null : fingerprint(seen.hostKey),
      nixVersion: found?.nixVersion ?? null,
      systems: found?.systems ?? [],
      features: found ? (offer?.features ?? found.features) : [],
      cores: found?.cores ?? null,
    };
  } finally {
    await session?.abort();
    host.close();
  }
}
