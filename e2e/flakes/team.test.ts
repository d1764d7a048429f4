// Runs the commands that docs/jobsets.md gives a team, as they are printed there.
import { readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  createNixStore,
  createRepository,
  LOCAL_SYSTEM,
  NIX_PRELUDE,
  runProgram,
  startFarm,
  startForgeProxy,
  tempDir,
  writeProject,
} from "@kiln/testkit";
import { expect, test } from "vitest";

const forge = await startForgeProxy();
const farm = await startFarm({ env: forge.env });
const cwd = await tempDir();
await writeFile(join(cwd, "token"), "team-token\n");

const secrets = { "flake.nix": '{ outputs = _: { word = "private"; }; }' };
const input = await createRepository(secrets);
const hashed = await (await createNixStore()).run("nix", ["hash", "path", await writeProject(secrets)]);
const original = { type: "github", owner: "acme", repo: "secrets" };
const locked = { ...original, rev: await input.head(), narHash: hashed.stdout.trim() };
const shop = await createRepository({
  "flake.nix": `{
    inputs.secrets.url = "github:acme/secrets";
    outputs = { self, secrets }: let ${NIX_PRELUDE}
      host = name: { _type = "configuration"; class = "nixos"; options = abort "walked"; config.system.build.toplevel = plain name [ secrets.word ]; };
    in {
      packages.${LOCAL_SYSTEM}.app = plain "app" [ secrets.word ];
      checks.${LOCAL_SYSTEM}.unit = plain "unit" [ self.packages.${LOCAL_SYSTEM}.app ];
      nixosConfigurations = { web = host "web"; db = host "db"; };
    };
  }`,
  "flake.lock": JSON.stringify({
    version: 7,
    root: "root",
    nodes: { root: { inputs: { secrets: "s" } }, s: { original, locked } },
  }),
});
forge.add("acme/secrets", input, { token: "team-token" });
forge.add("acme/shop", shop, { token: "team-token" });
await runProgram("git", ["clone", "--quiet", shop.dir, "shop"], { cwd });

const page = readFileSync(join(import.meta.dirname, "../../docs/jobsets.md"), "utf8");
const section = page.slice(page.indexOf("### Packages, checks")).split("\n## ")[0];
const [onTheFarm, onALaptop] = [...section.matchAll(/```sh\n([^]*?)\n```/g)].map(([, block]) => block.split("\n"));

async function run(commands) {
  for (const command of commands) {
    const { code, stderr } = await farm.kiln(command.split(" ").slice(1), { cwd });
    expect(code, `${command}\n${stderr}`).toBe(0);
  }
  const [{ id }] = (await farm.api("GET", "/evaluations?limit=1")).items;
  return Object.fromEntries((await farm.api("GET", `/evaluations/${id}/jobs`)).items.map((job) => [job.name, job]));
}

test("a flake with packages, checks, two hosts and a private input is built with no edit, also from a work tree", async () => {
  const app = `packages.${LOCAL_SYSTEM}.app`;

  const jobs = await run(onTheFarm);

  expect(Object.values(jobs).map(({ name, status }) => `${name} ${status}`)).toEqual([
    `checks.${LOCAL_SYSTEM}.unit succeeded`,
    "nixosConfigurations.db succeeded",
    "nixosConfigurations.web succeeded",
    `${app} succeeded`,
  ]);
  // The project `shop` has fetched the input, but uploads have no credential yet.
  const refused = await farm.build(join(cwd, "shop"));
  expect(refused.code).toBe(1);
  expect(refused.jobs[0].error).toMatch(/cannot fetch the flake's input 'secrets'.*store a credential/s);
  expect(farm.output()).not.toContain("team-token");

  await farm.api("DELETE", "/projects/uploads");
  expect((await run(onALaptop))[app]).toMatchObject({ status: "succeeded", drvPath: jobs[app].drvPath });
});
