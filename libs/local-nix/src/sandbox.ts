import { existsSync } from "node:fs";

const STATIC_SHELLS = ["/bin/busybox", "/usr/bin/busybox", "/bin/bash-static", "/usr/bin/bash-static"];

/**
 * The configured `sandbox-paths`, with a /bin/sh that exists. Debian's Nix configures none, or one from a package
 * that may not be installed, which fails every build.
 */
export function sandboxPathsWithShell(configured: string[], exists: (path: string) => boolean = existsSync): string[] {
  const mounts = configured.map((entry) => {
    const [target = "", source = target] = entry.replace(/\?$/, "").split("=");
    return { entry, source, givesShell: target === "/bin/sh" || target === "/bin" };
  });
  const shell = STATIC_SHELLS.find((path) => exists(path));
  if (shell === undefined || mounts.some((mount) => mount.givesShell && exists(mount.source))) return configured;
  return [...mounts.filter((mount) => !mount.givesShell).map((mount) => mount.entry), `/bin/sh=${shell}`];
}
