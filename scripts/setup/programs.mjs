import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline/promises";
import { ROOT, run, SetupError } from "./run.mjs";

export const find = (name, others = []) =>
  [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), ...others]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

function hasPostgres() {
  const debian = "/usr/lib/postgresql";
  return find("initdb", existsSync(debian) ? readdirSync(debian).map((release) => join(debian, release, "bin")) : []);
}

/** A sandbox holds no libraries, so a busybox that names a loader is of no use as its shell. */
function hasStaticBusybox() {
  const busybox = find("busybox");
  return busybox !== undefined && !readFileSync(busybox).subarray(0, 4096).includes("/ld-");
}

/** Nix's own releases bring a shell for the sandbox; Debian's does not. */
function nixBringsShell() {
  const nix = find("nix");
  return nix !== undefined && realpathSync(nix).startsWith("/nix/store/");
}

function missingPrograms(forTests) {
  const { KILN_DATABASE_URL, KILN_REDIS_URL } = forTests ? {} : process.env;
  const programs = [
    ["nix", "nix-bin", find("nix") && find("nix-store")],
    ["postgres", "postgresql", KILN_DATABASE_URL || hasPostgres()],
    ["redis-server", "redis-server", KILN_REDIS_URL || find("redis-server") || find("valkey-server")],
    ["busybox (static)", "busybox-static", hasStaticBusybox() || (!forTests && nixBringsShell())],
    ["ssh", "openssh-client", find("ssh") && find("ssh-keygen")],
    ["git", "git", find("git")],
    ["zstd", "zstd", find("zstd")],
    ["bzip2", "bzip2", find("bzip2")],
    ["xz", "xz-utils", find("xz")],
    ["flock and prlimit", "util-linux", find("flock") && find("prlimit")],
    ["sshd", "openssh-server", !forTests || find("sshd", ["/usr/sbin", "/usr/local/sbin"])],
    ["git-lfs", "git-lfs", !forTests || find("git-lfs")],
    ["curl", "curl", !forTests || find("curl")],
    ["lz4", "lz4", !forTests || find("lz4")],
    ["openssl", "openssl", !forTests || find("openssl")],
    ["nginx", "nginx-light", !forTests || find("nginx", ["/usr/sbin", "/usr/local/sbin"])],
    ["pgbouncer", "pgbouncer", !forTests || find("pgbouncer", ["/usr/sbin", "/usr/local/sbin"])],
    ["chromium", "chromium-headless-shell", !forTests || find("chromium-headless-shell") || find("chromium")],
  ];
  return programs.filter(([, , present]) => !present).map(([name, debianPackage]) => ({ name, debianPackage }));
}

export const installPrograms = (forTests) => installMissing(() => missingPrograms(forTests));

/** `findMissing` lists the programs that are not there, each with its Debian package. */
export async function installMissing(findMissing) {
  const missing = findMissing();
  if (missing.length === 0) return;
  const names = (programs) => programs.map(({ name }) => name).join(", ");
  const packages = missing.map(({ debianPackage }) => debianPackage);
  console.error(`Missing system programs: ${names(missing)}`);

  const isRoot = process.getuid() === 0;
  const apt = isRoot ? "apt-get" : "sudo apt-get";
  const command = `${apt} update && ${apt} install --no-install-recommends ${packages.join(" ")}`;
  const byHand = `Install them, and run this again. On Debian or Ubuntu:\n\n  ${command}\n`;
  const onTerminal = process.stdin.isTTY && process.stderr.isTTY;
  if (!find("apt-get") || !(isRoot || find("sudo"))) throw new SetupError(byHand);
  if (onTerminal && !(await agrees(`Install ${packages.join(" ")} with ${apt}?`))) throw new SetupError(byHand);

  // Without a terminal, nobody could answer sudo's question for a password.
  const sudo = isRoot ? [] : ["sudo", ...(onTerminal ? [] : ["--non-interactive"])];
  try {
    run("Installing system programs", [...sudo, "/bin/sh", join(ROOT, "scripts/setup/apt-install.sh"), ...packages]);
  } catch (error) {
    throw new SetupError(`${error.message} ${byHand}`);
  }
  const still = findMissing();
  if (still.length > 0) throw new SetupError(`Installed, but still not on the PATH: ${names(still)}`);
}

async function agrees(question) {
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const ended = new Promise((resolve) => lines.once("close", () => resolve("no")));
  const answer = await Promise.race([lines.question(`${question} [Y/n] `), ended]);
  lines.close();
  return /^(y|yes|)$/i.test(answer.trim());
}
