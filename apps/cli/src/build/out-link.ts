import { lstatSync, readlinkSync } from "node:fs";
import { resolve } from "node:path";
import type { Job } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { CommandError } from "../terminal/exit";
import { printStderr } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";
import { fetchOutputs, requireNix } from "./fetch-outputs";

const STORE = "/nix/store/";

/** Finds the mistakes that can be found before anything is built. */
export function checkOutLink(outLink: string): void {
  if (outLink === "") throw new CommandError("--out-link needs a path, such as result.");
  requireReplaceable(outLink);
  requireNix();
}

/** Fetches the jobs' outputs into the local store, and makes links to them that keep them from its collector. */
export async function linkOutputs(farm: FarmClient, jobs: Job[], outLink: string): Promise<void> {
  const links = linksOf(jobs, outLink);
  if (links.size === 0) return;
  for (const link of links.keys()) requireReplaceable(link);
  await fetchOutputs(farm, links);
  for (const [link, path] of links) printStderr(sanitizeLine(`${link} -> ${path}`));
}

/** Store paths by the names that Nix gives to their links: result, result-dev, result-1, result-1-dev and so on. */
export function linksOf(jobs: Pick<Job, "outputs">[], outLink: string): Map<string, string> {
  const base = outLink.replace(/(?<=.)\/+$/, "");
  return new Map(
    jobs.flatMap(({ outputs }, n) =>
      Object.entries(outputs ?? {}).map(([output, path]) => {
        // Both come from the farm, and become a file's name and an argument of Nix.
        if (!path?.startsWith(STORE) || output.includes("/")) {
          throw new CommandError(`The farm names no store path for the output ${output}.`);
        }
        return [base + (n > 0 ? `-${n}` : "") + (output === "out" ? "" : `-${output}`), path];
      }),
    ),
  );
}

function requireReplaceable(link: string): void {
  const path = resolve(link);
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats || (stats.isSymbolicLink() && readlinkSync(path).startsWith(STORE))) return;
  throw new CommandError(
    `${path} exists, and is not a link into the Nix store. Move it, or choose another --out-link.`,
  );
}
