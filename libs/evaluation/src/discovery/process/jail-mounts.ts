import { existsSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import type { LocalStore } from "@kiln/local-nix";
import { allowedFolders } from "../sources/allowed-uris";

/** Programs, libraries and public certificates. Not all of /usr: a container often keeps its app in /usr/src. */
const SYSTEM = [
  ...["bin", "sbin", "lib", "lib64"].flatMap((name) => [`/usr/${name}`, `/${name}`]),
  ...["/usr/libexec", "/usr/share", "/usr/local/bin", "/usr/local/lib", "/usr/local/share/ca-certificates"],
  ...["/etc/ssl/certs", "/etc/static/ssl", "/etc/pki/tls/certs", "/etc/pki/ca-trust", "/etc/alternatives"],
  ...["/etc/ld.so.cache", "/etc/hosts", "/etc/resolv.conf", "/etc/nsswitch.conf"],
  // Another user namespace's environment, files and memory are closed to this one.
  "/proc",
  ...["null", "zero", "full", "random", "urandom", "tty"].map((name) => `/dev/${name}`),
];

/** Not all of /nix: Determinate Nix keeps a netrc file and its login service's socket in /nix/var/determinate. */
const STORE_FOLDERS = ["nix/store", "nix/var/nix", "nix/var/log"];

const NAMED_BY_ENVIRONMENT = [
  "HOME",
  "NIX_DAEMON_SOCKET_PATH",
  "NIX_SSL_CERT_FILE",
  "SSL_CERT_FILE",
  "SSL_CERT_DIR",
  "GIT_SSL_CAINFO",
];

export interface JailPlan {
  /** From each path in the jail to its source on the host. */
  mounts: Map<string, string>;
  /** The PATH, without links that lead through folders that the jail lacks. */
  path: string;
  /** Whether a private store appears at /nix, where expressions expect it. */
  movesStore: boolean;
}

/** All that a Nix process in the jail can see of the host. */
export function planJail(store: LocalStore, allowedUris: string[]): JailPlan {
  const folders = (store.env.PATH ?? "")
    .split(delimiter)
    .filter((dir) => existsSync(dir))
    .map((dir) => realpathSync(dir));
  const nixFolder = folders.find((dir) => existsSync(join(dir, "nix")));
  const programs = nixFolder === undefined ? [] : [nixFolder, dirname(realpathSync(join(nixFolder, "nix")))];
  const movesStore = store.root !== "/" && !programs.some((dir) => dir.startsWith("/nix/"));

  const mounts = new Map<string, string>(movesStore ? [["/nix", join(store.root, "nix")]] : []);
  const wanted = [
    ...SYSTEM,
    ...(movesStore ? [] : ["/", store.root].flatMap((root) => STORE_FOLDERS.map((name) => join(root, name)))),
    ...programs,
    ...NAMED_BY_ENVIRONMENT.flatMap((name) => store.env[name] ?? []),
    ...sandboxSources(store),
    ...allowedFolders(allowedUris),
  ];
  for (const path of wanted.sort()) {
    const covered = [...mounts.keys()].some((target) => `${path}/`.startsWith(`${target}/`));
    if (!covered && path.startsWith("/") && path !== "/" && existsSync(path)) mounts.set(path, path);
  }
  return { mounts, path: [...folders, "/usr/sbin", "/sbin"].join(delimiter), movesStore };
}

/** An import from a derivation builds in Nix's sandbox, which is put together from within the jail. */
function sandboxSources({ args }: LocalStore): string[] {
  const entries = args.includes("sandbox-paths") ? args[args.indexOf("sandbox-paths") + 1] : undefined;
  return entries?.split(" ").map((entry) => entry.replace(/^.*=|\?$/g, "")) ?? [];
}
