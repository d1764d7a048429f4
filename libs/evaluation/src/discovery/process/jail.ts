import { mkdirSync, mkdtempSync, realpathSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { MissingJail } from "@kiln/contracts";
import { LocalNixError, removeTree, runNix, type LocalStore } from "@kiln/local-nix";
import type { DiscoverySettings } from "../request";
import { allowedFolders } from "../sources/allowed-uris";
import { planJail } from "./jail-mounts";
import { readNixConf } from "./nix-conf";
import type { Command } from "./repl";

/** Where one evaluation's Nix processes run. */
export interface Jail {
  /** Wraps a command that ends in the arguments of a Nix program. */
  confine(command: Command): Command;
  /** Where those processes find a store path. */
  visiblePath(storePath: string): string;
  remove(): Promise<void>;
}

type Grounds = Pick<DiscoverySettings, "allowedUris" | "scratch">;

// The second namespace gives up the right to mount, and keeps Nix from taking itself for the host's root.
const ENTER = `set -e
mount --no-mtab --all --fstab "$0/fstab"
cd "$0/root"
pivot_root . .
umount --no-mtab --no-canonicalize --lazy .
cd /
exec unshare --user --map-user=1000 --map-group=100 "$@"`;

/**
 * A view of the file system without the server's files. Nix's restricted mode checks names only: its fetchers follow
 * a link or a `file://` URL out of an allowed tree.
 */
export function createJail(store: LocalStore, { allowedUris, scratch }: Grounds): Jail {
  const { mounts, path, movesStore } = planJail(store, allowedUris);
  mkdirSync(scratch, { recursive: true });
  const dir = realpathSync(mkdtempSync(join(scratch, "jail-")));
  const root = join(dir, "root");
  const write = (file: string, text: string) => {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text);
  };

  // A few dozen empty files, made synchronously: through the thread pool they would take several times as long.
  write("etc/passwd", `kiln:x:1000:100::${store.env.HOME ?? "/"}:/bin/sh\n`);
  write("etc/nix/nix.conf", readNixConf(store.env).harmless);
  for (const folder of ["tmp", "dev"]) mkdirSync(join(root, folder));
  symlinkSync("pts/ptmx", join(root, "dev/ptmx"));
  const table = [[root, root, "none", "bind"]];
  for (const [target, source] of mounts) {
    if (statSync(source).isDirectory()) mkdirSync(join(root, target), { recursive: true });
    else write(target, "");
    table.push([source, join(root, target), "none", "rbind"]);
  }
  mkdirSync(join(root, "dev/pts"), { recursive: true });
  table.push(["devpts", join(root, "dev/pts"), "devpts", "newinstance,ptmxmode=0666"]);
  writeFileSync(join(dir, "fstab"), table.map((fields) => `${fields.map(escapeField).join(" ")}\n`).join(""));

  return {
    confine: ({ program, args, env }) => ({
      program: "unshare",
      args: [
        ...["--user", "--map-root-user", "--mount", "sh", "-c", ENTER, dir, program, ...args],
        ...(movesStore ? ["--store", "local"] : []),
      ],
      env: { ...env, PATH: path, TMPDIR: "/tmp", NIX_CONF_DIR: "/etc/nix" },
    }),
    visiblePath: (storePath) => (movesStore ? storePath : store.realPath(storePath)),
    remove: () => removeTree(dir),
  };
}

/** For a host without user namespaces, where Nix's restricted mode is the only guard. */
export function noJail(store: LocalStore): Jail {
  return { confine: (command) => command, visiblePath: (path) => store.realPath(path), remove: async () => {} };
}

const ALLOW_NAMESPACES =
  "Install util-linux, and allow user namespaces: see the sysctls user.max_user_namespaces and " +
  "kernel.apparmor_restrict_unprivileged_userns, or a container's seccomp profile.";

export type JailObstacle = Pick<MissingJail, "reason" | "remedy">;

/** Why Nix cannot run in a jail on this host, or null if it can. It finds out by running Nix in one. */
export async function jailObstacle(store: LocalStore, grounds: Grounds): Promise<JailObstacle | null> {
  if (allowedFolders(grounds.allowedUris).includes("/")) {
    return {
      reason: "KILN_ALLOWED_URIS allows every file of the server",
      remedy: "Name only the folders that evaluations need in KILN_ALLOWED_URIS.",
    };
  }
  const jail = createJail(store, grounds);
  try {
    const { program, args, env } = jail.confine({
      program: "nix-store",
      args: ["--check-validity", ...store.args],
      env: store.env,
    });
    const probe = await runNix(program, args, { env, signal: AbortSignal.timeout(60_000) });
    return probe.ok ? null : { reason: probe.stderr || "Nix did not start in it", remedy: ALLOW_NAMESPACES };
  } catch (error) {
    if (!(error instanceof LocalNixError)) throw error;
    return { reason: 'the program "unshare" cannot be started', remedy: ALLOW_NAMESPACES };
  } finally {
    await jail.remove();
  }
}

function escapeField(field: string): string {
  return field.replace(/[ \t\n\\#]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, "0")}`);
}
