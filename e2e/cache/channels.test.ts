import type { Channel } from "@kiln/contracts";
import { addUser, createNixStore, createRepository, release, visitor } from "@kiln/testkit";
import { expect, it } from "vitest";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

const ODD = `"; \${abort "ran"} '' \\ é.1`;
const ODD_NIX = JSON.stringify(ODD).replace("${", "\\${");

const jobs = (version: number, check: string) =>
  release(`rec {
    tools.hello = drv "hello" ''
      mkdir -p $out/share $out/nix-support
      echo hello ${version} > $out/share/greeting
      echo hello-${version}.0 > $out/nix-support/hydra-release-name
    '' { } // { meta.description = ${ODD_NIX}; };
    ${ODD_NIX} = plain "odd" [ ];
    check = drv "check-${version}" "${check}; echo > $out" { };
    tested = drv "tested" "echo > $out" { _hydraAggregate = true; constituents = [ tools.hello check ]; };
  }`);

const { farm, add, built, rebuilt } = await startJobsetFarm();
const repository = await createRepository(jobs(1, "true"));
await add("shop:main", repository.url);
const first = await built("shop:main");
await repository.commit(jobs(2, "false"));
const second = await rebuilt("shop:main");

const JOBSET = "/api/v1/projects/shop/jobsets/main";
const HYDRA = "/jobset/shop/main/channel/latest";

// Profiles are links into /nix/store, so the user's store has to be at that place: it becomes the root of a namespace.
// A chroot would not hold, since Nix rejoins its mount namespace for each program that it starts.
const ENTER = `
  root=$1; shift; mkdir -p "$root/tmp" "$root/host"; mount --bind "$root" "$root"
  for folder in /bin /lib /lib64 /usr /etc /dev /proc "$HOME" "$NIX_CONF_DIR"; do
    if [ -d "$folder" ]; then mkdir -p "$root$folder"; mount --rbind "$folder" "$root$folder"; fi
  done
  cd "$root"; PATH=$PATH:/usr/sbin pivot_root . host; umount --lazy /host
  NIX_REMOTE=local exec "$@"`;
const store = await createNixStore({
  nixBin: "",
  conf: `sandbox = false\nsubstituters = ${farm.url}\ntrusted-public-keys = ${farm.publicKey}`,
});

async function user(...command: string[]): Promise<string> {
  const args = ["--map-root-user", "--mount", "sh", "-ec", ENTER, "sh", store.root, ...command];
  const { code, stdout, stderr } = await store.run("unshare", args);
  if (code !== 0) throw new Error(`${command.join(" ")} failed: ${stderr}`);
  return stdout;
}

await user("nix-channel", "--add", farm.url + HYDRA, "latest");
await user("nix-channel", "--add", `${farm.url}${JOBSET}/jobs/tested/channel`, "gated");
await user("nix-channel", "--add", `${farm.url}/eval/${first.id}/channel/nixexprs.tar.bz2`, "pinned");
await user("nix-channel", "--update");

const offered = async (channel: string) =>
  (await user("nix-env", "--query", "--available", "--attr", channel)).trim().split("\n");

it("stock Nix installs a package from a channel without building it", async () => {
  const hello = String(second.job("tools.hello").outputs?.out);
  expect(store.has(hello)).toBe(false);

  // Installing must be allowed to build the profile. So the package is first fetched with builds turned off.
  await user("nix-env", "--profile", "/tmp/only", "--set", "--attr", "latest.tools.hello", "--max-jobs", "0");
  expect(store.has(hello)).toBe(true);
  await user("nix-env", "--install", "--attr", "latest.tools.hello");

  expect(await user("cat", `${store.env.HOME}/.nix-profile/share/greeting`)).toBe("hello 2\n");
  expect(await user("nix-env", "--query")).toBe("hello-2.0\n");
});

it("a jobset's channel has each job's latest success", async () => {
  expect(await offered("latest")).toEqual(["check-1", "hello-2.0", "tested"]);
  expect(await farm.api<Channel>("GET", `${JOBSET}/channel`)).toMatchObject({ packages: 4, aggregates: ["tested"] });
});

it("a gated channel stays at the last evaluation whose aggregate succeeded", async () => {
  expect(await offered("gated")).toEqual(["check-1", "hello-1.0", "tested"]);
  expect(await offered("pinned")).toEqual(await offered("gated"));
  expect((await visitor(farm)("GET", `${JOBSET}/jobs/absent/channel/nixexprs.tar.xz`)).status).toBe(404);
});

it("job names and meta stay text", async () => {
  const channel = `import ${store.env.HOME}/.nix-defexpr/channels/latest { }`;
  const expression = `let jobs = ${channel}; in [ jobs.tools.hello.meta.description jobs.${ODD_NIX}.name ]`;

  const values = await user("nix-instantiate", "--eval", "--strict", "--json", "--expr", expression);

  expect(JSON.parse(values)).toEqual([ODD, "odd"]);
});

it("a channel names the farm's cache, and a private project's is for its members", async () => {
  expect((await visitor(farm)("GET", `${HYDRA}/binary-cache-url`)).text).toBe(farm.url);

  await farm.api("PATCH", "/projects/shop", { private: true });
  const { token } = await addUser(farm, "viewer", { shop: "viewer" });
  const netrc = visitor(farm, { authorization: `Basic ${btoa(`nix:${token}`)}` });

  expect((await visitor(farm)("GET", `${HYDRA}/nixexprs.tar.xz`)).status).toBe(404);
  expect((await netrc("GET", `${HYDRA}/nixexprs.tar.xz`)).status).toBe(200);
});
