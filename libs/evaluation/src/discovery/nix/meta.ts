import { startOf } from "@kiln/contracts";
import { DEFAULT_LIMITS } from "@kiln/scheduler";
import type { JobMeta } from "../request";

const TEXT_LIMIT = 2000;
const MAX_INT = 2 ** 31 - 1;

export const META_FIELDS = [
  "timeout",
  "maxSilent",
  "schedulingPriority",
  "description",
  "license",
  "homepage",
  "maintainers",
] as const;
export type MetaField = (typeof META_FIELDS)[number];

/** A job's `meta` as walk.nix reports it. `false` stands for a value of the wrong type. */
export type ReportedMeta = Partial<Record<MetaField, unknown>> | false;

/** Why a field does not count. Without a field, that goes for the whole of `meta`. */
export interface MetaFault {
  field: MetaField | null;
  reason: string;
}

export const clip = (text: string) => startOf(text, TEXT_LIMIT);

/** A field that is missing or wrong gets Hydra's default. */
export function readMeta(reported: ReportedMeta): { meta: JobMeta; faults: MetaFault[] } {
  const faults: MetaFault[] = reported ? [] : [{ field: null, reason: "it is not a set" }];
  const fields = reported || {};

  function texts(field: MetaField): string[] {
    const all = [fields[field] ?? []].flat();
    const good = all.filter((part) => typeof part === "string");
    if (good.length < all.length) faults.push({ field, reason: "it holds a value that is not text" });
    return good;
  }
  const joined = (field: MetaField) => clip(texts(field).join(", ")) || null;

  /** Hydra takes numbers in strings too, and gives zero the default. A number past 32 bits becomes the nearest that fits. */
  function whole(field: MetaField, fallback: number, least: number): number {
    const value = fields[field] ?? 0;
    const number = value === false ? NaN : Math.trunc(Number(value));
    if (number === 0) return fallback;
    if (number >= least) return Math.max(-MAX_INT, Math.min(number, MAX_INT));
    faults.push({ field, reason: least > 0 ? "it is not a number of seconds" : "it is not a number" });
    return fallback;
  }

  const meta = {
    description: joined("description"),
    license: joined("license"),
    homepage: joined("homepage"),
    maintainers: texts("maintainers").slice(0, 100).map(clip),
    priority: whole("schedulingPriority", 100, -Infinity),
    timeout: whole("timeout", DEFAULT_LIMITS.timeout, 1),
    maxSilent: whole("maxSilent", DEFAULT_LIMITS.maxSilent, 1),
  };
  return { meta, faults };
}
