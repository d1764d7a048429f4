import { resolve } from "node:path";
import type { MachineChanges } from "@kiln/contracts";

export interface SettingOptions {
  system?: string[];
  slots?: number;
  speed?: number;
  supported?: string[];
  mandatory?: string[];
  /** False for --no-key. */
  key?: string | false;
  hostKey?: string;
}

/** Gives only the settings that the options mention, so that they can override others. */
export function settingsOf(options: SettingOptions): MachineChanges {
  const { system, slots, speed, supported, mandatory, key, hostKey } = options;
  return {
    ...(system && { systems: names(system) }),
    ...(slots !== undefined && { maxJobs: slots }),
    ...(speed !== undefined && { speed }),
    ...(supported && { supportedFeatures: names(supported) }),
    ...(mandatory && { mandatoryFeatures: names(mandatory) }),
    ...(key !== undefined && { key: key === false ? null : resolve(key) }),
    ...(hostKey !== undefined && { hostKey }),
  };
}

const names = (lists: string[]) => [
  ...new Set(lists.flatMap((list) => list.split(/[\s,]+/)).filter((name) => name !== "" && name !== "-")),
];
