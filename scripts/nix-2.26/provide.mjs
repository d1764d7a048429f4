import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { find, installMissing } from "../setup/programs.mjs";
import { run, SetupError } from "../setup/run.mjs";

/** Debian 13, whose `nix-bin` is Nix 2.26. */
const SUITE = "trixie";
const PROGRAMS = "nix nix-build nix-daemon nix-env nix-hash nix-instantiate nix-store".split(" ");

const findDebootstrap = () => find("debootstrap", ["/usr/sbin", "/sbin"]);
const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

/** Returns a folder of Nix 2.26's programs. The host's own Nix and libraries stay as they are. */
export async function provideNix() {
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "kiln", "nix-2.26");
  // Below the programs, because the evaluator's jail shows only the folder in which `nix` is found.
  const tree = join(folder, SUITE);
  mkdirSync(folder, { recursive: true });
  if (!existsSync(tree)) {
    await installMissing(() => (findDebootstrap() ? [] : [{ name: "debootstrap", debianPackage: "debootstrap" }]));
    unpackDebian(folder, tree);
  }
  writeWrappers(folder, tree);

  const { stdout, stderr } = spawnSync(join(folder, "nix"), ["--version"], { encoding: "utf8" });
  if (!stdout?.includes(" 2.26.")) {
    throw new SetupError(`${folder} does not hold a working Nix 2.26. Remove it and try again. ${stdout}${stderr}`);
  }
  return folder;
}

/** The packages are only unpacked, never configured, which needs no root. The tree appears whole or not at all. */
function unpackDebian(folder, tree) {
  const work = mkdtempSync(join(folder, "partial-"));
  try {
    const [download, unpacked] = [join(work, "download"), join(work, "unpacked")];
    const options = ["--download-only", "--variant=minbase", "--include=nix-bin"];
    run("Downloading Nix 2.26 from Debian 13", [findDebootstrap(), ...options, SUITE, download, ...aptMirror()]);
    const archives = join(download, "var/cache/apt/archives");
    const script = 'for package in "$1"/*.deb; do dpkg-deb --extract "$package" "$2"; done';
    run("Unpacking it", ["/bin/sh", "-ec", script, "sh", archives, unpacked]);
    renameSync(unpacked, tree);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

/** The Debian mirror that apt uses here. Without one, debootstrap takes its default. */
function aptMirror() {
  const args = ["indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"];
  const lines = spawnSync("apt-get", args, { encoding: "utf8" }).stdout?.split("\n") ?? [];
  return lines.filter((uri) => /^(https?|file):/.test(uri)).slice(0, 1);
}

/** Each starts Nix through the tree's own loader, since it needs a newer C library than the host may have. */
function writeWrappers(folder, tree) {
  const lib = join(tree, "usr/lib");
  const triplet = readdirSync(lib).find((name) => name.includes("-linux-gnu"));
  const libraries = join(lib, triplet);
  const loader = readdirSync(libraries).find((name) => name.startsWith("ld-linux"));
  const start = [join(libraries, loader), "--library-path", `${libraries}:${lib}`].map(quoted).join(" ");
  // Nix would start its build hook without the loader.
  const hook = quoted(`build-hook = ${join(folder, "nix")} __build-remote\n`);
  for (const program of PROGRAMS) {
    const script = `#!/bin/sh
export NIX_CONFIG=${hook}"$NIX_CONFIG"
exec ${start} --argv0 ${program} ${quoted(join(tree, "usr/bin/nix"))} "$@"
`;
    writeFileSync(join(folder, program), script, { mode: 0o755 });
  }
}
