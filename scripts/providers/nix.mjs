import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { find, installMissing } from "../setup/programs.mjs";
import { run, SetupError } from "../setup/run.mjs";
import { cacheFolder, createOnce } from "./cache-folder.mjs";

/** Debian's next release. Its Nix is upgraded from time to time, so only the oldest acceptable version is fixed. */
const SUITE = "forky";
const OLDEST_MINOR = 34;
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";
const PROGRAMS = "nix nix-build nix-channel nix-daemon nix-env nix-hash nix-instantiate nix-store".split(" ");

const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

/** Returns a folder of the programs of Debian's newest Nix. The host's own Nix and libraries stay as they are. */
export async function provideNix() {
  const folder = cacheFolder("nix-newest");
  // The tree is below the programs, because the evaluator's sandbox shows only the folder in which `nix` is found.
  const tree = join(folder, SUITE);
  await createOnce(tree, unpackPackages);
  writeWrappers(folder, tree);

  const { stdout, stderr } = spawnSync(join(folder, "nix"), ["--version"], { encoding: "utf8" });
  if (!(Number(/ 2\.(\d+)/.exec(stdout)?.[1]) >= OLDEST_MINOR)) {
    throw new SetupError(
      `${folder} does not hold a working Nix 2.${OLDEST_MINOR} or later. Remove it and try again. ${stdout}${stderr}`,
    );
  }
  return folder;
}

/** Downloads Nix and all that it depends on. The packages are only unpacked, never configured, which needs no root. */
async function unpackPackages(scratch) {
  if (!find("apt-get")) throw new SetupError("The newest Nix is downloaded with apt-get, which this host lacks.");
  const keyring = { name: "Debian's archive keys", debianPackage: "debian-archive-keyring" };
  await installMissing(() => (existsSync(KEYRING) ? [] : [keyring]));

  const apt = ["apt-get", "--quiet", "--quiet", "--config-file", writeAptConfiguration(scratch)];
  run(`Reading the package list of Debian ${SUITE}`, [...apt, "update", "--error-on=any"]);
  run("Downloading its Nix", [...apt, "install", "--download-only", "--no-install-recommends", "--yes", "nix-bin"]);
  const unpacked = join(scratch, "unpacked");
  const script = 'for package in "$1"/*.deb; do dpkg-deb --extract "$package" "$2"; done';
  run("Unpacking it", ["/bin/sh", "-ec", script, "sh", join(scratch, "archives"), unpacked]);
  return unpacked;
}

/** Gives apt sources and state of its own, in which nothing is installed. The host's proxy settings still apply. */
function writeAptConfiguration(scratch) {
  for (const folder of ["lists/partial", "archives/partial", "empty"]) {
    mkdirSync(join(scratch, folder), { recursive: true });
  }
  writeFileSync(join(scratch, "status"), "");
  writeFileSync(join(scratch, "sources.list"), `deb [signed-by=${KEYRING}] ${debianMirror()} ${SUITE} main\n`);
  const file = join(scratch, "apt.conf");
  writeFileSync(
    file,
    `Dir::Etc::sourcelist "${scratch}/sources.list";
Dir::Etc::sourceparts "${scratch}/empty";
Dir::Etc::preferences "${scratch}/status";
Dir::Etc::preferencesparts "${scratch}/empty";
Dir::State "${scratch}";
Dir::State::lists "${scratch}/lists";
Dir::State::status "${scratch}/status";
Dir::Cache "${scratch}";
Dir::Cache::archives "${scratch}/archives";
APT::Default-Release "${SUITE}";
APT::Get::AllowUnauthenticated "false";
Acquire::AllowInsecureRepositories "false";
Acquire::Languages "none";
// The user _apt cannot enter the scratch folder.
APT::Sandbox::User "${userInfo().username}";
// The host's hooks act on the host's own lists and caches.
#clear APT::Update;
`,
  );
  return file;
}

/** The mirror from which apt gets this host's own release of Debian. That is known even before any `apt-get update`. */
function debianMirror() {
  if (process.env.DEBIAN_MIRROR) return process.env.DEBIAN_MIRROR;
  const firstSource = (...filters) =>
    spawnSync("apt-get", ["indextargets", "--format", "$(REPO_URI)", ...filters], { encoding: "utf8" })
      .stdout.split("\n")
      .at(0);
  const system = readFileSync("/etc/os-release", "utf8");
  const release = /^ID=debian$/m.test(system) && /^VERSION_CODENAME=(\w+)/m.exec(system)?.[1];
  const mirror =
    firstSource("Origin: Debian", "Label: Debian") ||
    (release && firstSource("--no-release-info", `Release: ${release}`, "Component: main"));
  if (!mirror) throw new SetupError("apt uses no mirror of Debian here. Set DEBIAN_MIRROR to the URL of one.");
  return mirror;
}

/** Each starts Nix through the tree's own loader, since it needs a newer C library than the host may have. */
function writeWrappers(folder, tree) {
  const lib = join(tree, "usr/lib");
  const triplet = readdirSync(lib).find((name) => name.includes("-linux-gnu"));
  const libraries = join(lib, triplet);
  const loader = readdirSync(libraries).find((name) => name.startsWith("ld-linux"));
  const start = [join(libraries, loader), "--library-path", `${libraries}:${lib}`].map(quoted).join(" ");
  // Nix would start its build hook, and nix-channel its helpers, without the loader.
  const hook = quoted(`build-hook = ${join(folder, "nix")} __build-remote\n`);
  for (const program of PROGRAMS) {
    const script = `#!/bin/sh
export NIX_CONFIG=${hook}"$NIX_CONFIG" NIX_BIN_DIR=${quoted(folder)}
exec ${start} --argv0 ${program} ${quoted(join(tree, "usr/bin/nix"))} "$@"
`;
    // Other tests may be running the wrapper, so it is replaced in one step.
    const draft = join(folder, `.${program}-${process.pid}`);
    writeFileSync(draft, script, { mode: 0o755 });
    renameSync(draft, join(folder, program));
  }
}
