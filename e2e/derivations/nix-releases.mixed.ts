// This needs a second Nix, so only `npm run test:nix-newest` runs it.
import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import {
  attemptsAt,
  createUserStore,
  FLOATING,
  kilnEnvironment,
  nixMinorVersion,
  nixReleases,
  release,
  startedOn,
  startFarm,
  startMachine,
  substituteJob,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { expect, it } from "vitest";

const NIX = await nixReleases();
const [host, newer] = await Promise.all([
  startMachine({ ...NIX.host, features: ["host", "ca-derivations"] }),
  startMachine({ ...NIX.newest, features: ["newer", "ca-derivations"] }),
]);
const farm = await startFarm({ machines: [host.line({ slots: 2 }), newer.line({ slots: 2 })] });

/** Each link refers to itself and to the one before, which the other machine has built. */
const zigzag = (kind: string, attributes: string) =>
  release(`let
    link = n: side: before: drv "${kind}\${toString n}" "echo $out \${before} > $out"
      (${attributes} // { requiredSystemFeatures = [ side ]; });
    last = link 4 "newer" (link 3 "host" (link 2 "newer" (link 1 "host" "")));
  in { top = drv "${kind}-top" "cat \${last} > $out" { requiredSystemFeatures = [ "host" ]; }; }`);

it("has one machine with Nix 2.34 or later, and one with the host's release", async () => {
  expect(await nixMinorVersion(newer.store)).toBeGreaterThanOrEqual(34);
  expect(await nixMinorVersion(host.store)).not.toBe(await nixMinorVersion(newer.store));
});

it.each([
  ["ordinary", "{ }"],
  ["floating", FLOATING],
])("passes %s outputs both ways between the releases, and serves the result to each", async (kind, attributes) => {
  const files = zigzag(kind, attributes);

  const run = await farm.build(files);

  expect(run.jobs).toMatchObject([{ status: "succeeded", error: null }]);
  const started = [host, newer].map((machine) => startedOn(machine).filter((name) => name.startsWith(kind)));
  expect(started).toEqual([
    [`${kind}1`, `${kind}3`, `${kind}-top`],
    [`${kind}2`, `${kind}4`],
  ]);
  for (const nix of [NIX.host, NIX.newest]) {
    expect(await substituteJob(farm, files, "top", nix)).toEqual({
      path: run.job("top").outputs?.out,
      text: expect.stringMatching(`^/nix/store/\\w+-${kind}4 /nix/store/\\w+-${kind}3\n$`),
    });
  }
});

it.each(["host", "newest"])("builds elsewhere when the %s Nix lacks a feature that its entry claims", async (name) => {
  const [lacking, able] = await Promise.all([startMachine(NIX[name]), startMachine({ features: ["kvm"] })]);
  const machines = [lacking.line({ features: ["kvm"], speed: 10 }), able.line()];
  const other = await startFarm({ ...NIX[name], machines });
  const isUp = ({ health }) => health === "up";
  await waitFor("both machines", async () => (await other.api("GET", "/machines")).items.filter(isUp).length === 2);

  const run = await other.build(release(`{ vm = drv "vm" "echo > $out" { requiredSystemFeatures = [ "kvm" ]; }; }`));

  expect(run.jobs).toMatchObject([{ status: "succeeded", machine: able.name }]);
  expect(await attemptsAt(other, run.job("vm"))).toMatchObject([{ machine: able.name }]);
  const listed = (await other.api("GET", "/machines")).items.find((machine) => machine.name === lacking.name);
  expect(listed).toMatchObject({ health: "up", missing: { features: ["kvm"] } });
});

it("builds outputs with BLAKE3 and Git hashes, and what needs them, once nix.conf has those features", async () => {
  const conf = "extra-experimental-features = blake3-hashes git-hashing pipe-operators\n";
  const { NIX_CONF_DIR = "" } = await kilnEnvironment();
  await appendFile(join(NIX_CONF_DIR, "nix.conf"), conf);
  const machine = await startMachine({ ...NIX.newest, conf });
  const other = await startFarm({ ...NIX.newest, machines: [machine.line()], env: { NIX_CONF_DIR } });
  const file = join(await writeProject({ file: "text\n" }), "file");
  const fixed = async (name, mode, algo) => {
    const hash = (await machine.store.run("nix", ["hash", "path", "--mode", mode, "--algo", algo, file])).stdout.trim();
    return `drv "${name}" "echo text > $out" { outputHashMode = "${mode}"; outputHash = "${hash}"; }`;
  };

  const files = release(`rec {
      blake = ${await fixed("blake", "flat", "blake3")};
      git = ${await fixed("git", "git", "sha1")};
      both = { } |> drv "both" "cat \${blake} \${git} > $out";
    }`);

  const run = await other.build(files);

  expect(run.jobs.map(({ status }) => status)).toEqual(["succeeded", "succeeded", "succeeded"]);
  const user = await createUserStore(other, { ...NIX.newest, conf: `${conf}max-jobs = 0` });
  const fetched = await user.run("nix-build", [join(await writeProject(files), "release.nix"), "--no-out-link"]);
  expect(fetched.code, fetched.stderr).toBe(0);
});
