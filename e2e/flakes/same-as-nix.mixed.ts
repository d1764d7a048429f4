// Every form of flake goes to Kiln by every route, and must give the derivation that the newest Nix makes of it.
import { appendFile, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  createNixStore,
  createRepository,
  nixReleases,
  runProgram,
  startFarm,
  startForgeProxy,
  tempDir,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { expect, test } from "vitest";
import { addSubmodule, createForms, flakeOf, JOB, library } from "./forms";

const { host, newest } = await nixReleases();
const forge = await startForgeProxy();
const farms = Object.entries({
  "the host's Nix": await startFarm({ ...host, env: forge.env }),
  "the newest Nix": await startFarm({ ...newest, env: forge.env }),
});
for (const [, farm] of farms) await farm.api("POST", "/projects", { name: "acme" });

async function run(program, args, options) {
  const { code, stdout, stderr } = await runProgram(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} failed: ${stderr}`);
  return stdout;
}

/** With a new store and home each time, since Nix remembers the trees that it has seen of a commit. */
async function nix(...args) {
  const store = await createNixStore({ ...newest, conf: "download-attempts = 1" });
  return run("nix", args, { env: { ...store.env, ...forge.env } });
}

const git = (dir, ...args) => run("git", args, { cwd: dir, env: { PATH: process.env.PATH, HOME: dir, ...forge.env } });

async function publish(name, files, prepare) {
  const repository = await createRepository(files);
  await prepare?.(repository);
  forge.add(`acme/${name}`, repository);
  return repository.head();
}

/** Commits the lock file that Nix writes, if the flake has inputs. */
async function lock(repository, dir) {
  const file = join(await tempDir(), "flake.lock");
  await nix("flake", "lock", `path:${repository.dir}?dir=${dir}`, "--output-lock-file", file);
  await writeFile(join(repository.dir, dir, "flake.lock"), await readFile(file));
  await repository.git("add", join(dir, "flake.lock"));
  await repository.git("commit", "--quiet", "--message", "Lock the inputs");
}

/** A developer's work tree, with its submodules and LFS files. */
async function clone(name) {
  const dir = join(await tempDir(), name);
  await git("/", "clone", "--quiet", "--recurse-submodules", `https://github.com/acme/${name}`, dir);
  // Git reads a file again if it is as new as the index, and Nix then takes an LFS file for changed.
  await run("find", [
    dir,
    "-name",
    ".git",
    "-prune",
    "-o",
    "-type",
    "f",
    "-exec",
    "touch",
    "-d",
    "2020-01-01",
    "{}",
    "+",
  ]);
  await git(dir, "update-index", "--refresh");
  return dir;
}

let jobsets = 0;
async function byJobset(farm, settings) {
  const name = `jobset${++jobsets}`;
  await farm.api("POST", "/projects/acme/jobsets", { name, pollSeconds: 0, ...settings });
  const { error, evaluation } = await waitFor("the check", async () => {
    const jobset = await farm.api("GET", `/projects/acme/jobsets/${name}`);
    return !jobset.pending && jobset;
  });
  if (error) return error;
  const ended = await waitFor("the evaluation", async () => {
    const state = await farm.api("GET", `/evaluations/${evaluation}`);
    return state.evaluatedAt && state;
  });
  const [job] = (await farm.api("GET", `/evaluations/${evaluation}/jobs`)).items;
  return ended.error ?? job.drvPath ?? job.error;
}

async function byUpload(farm, dir, ...args) {
  const { error, jobs } = await farm.build(dir, ...args);
  return error ?? jobs[0].drvPath ?? jobs[0].error;
}

/** Compares what Nix makes of `installable` with what each farm makes of each route. */
async function compare(installable, routes, nixArgs = []) {
  const drvPath = await nix(
    "eval",
    "--raw",
    "--no-write-lock-file",
    `${installable}#checks.${JOB}.drvPath`,
    ...nixArgs,
  );
  expect(drvPath).toMatch(/^\/nix\/store\/\w{32}-probe\.drv$/);
  for (const [route, evaluate] of Object.entries(routes)) {
    await Promise.all(
      farms.map(async ([release, farm]) =>
        expect.soft(await evaluate(farm), `${route}, with ${release}`).toBe(drvPath),
      ),
    );
  }
}

const forms = Object.entries(await createForms(forge, publish));

test("the table has at least 25 forms", () => expect(forms.length).toBeGreaterThanOrEqual(25));

test.each(forms.map(([title, form], number) => [title, form, `form${number}`]))(
  "a flake with %s gives Nix's derivation by every route",
  async (_, form, name) => {
    const { dir = "", query = "" } = form;
    const file = join(dir, "flake.nix");
    await publish(name, { ...form.files, [file]: flakeOf(form), README: "A flake\n" }, async (repository) => {
      await form.prepare?.(repository);
      if (/url|type/.test(form.head ?? "")) await lock(repository, dir);
    });
    const withParameters = (base) =>
      [base, [dir && `dir=${dir}`, query].filter(Boolean).join("&")].filter(Boolean).join("?");
    const byReference = (reference) => (farm) => byJobset(farm, { source: { kind: "flake", reference } });
    const url = `https://github.com/acme/${name}`;
    const plain = {
      source: { kind: "file", input: "src", file: dir ? file : null },
      inputs: { src: { type: "git", value: url } },
    };

    const reference = withParameters(`git+${url}`);
    await compare(reference, {
      "a git reference": byReference(reference),
      ...(!query && { "a plain URL": (farm) => byJobset(farm, plain) }),
    });
    if (query) return;
    const tarball = withParameters(`github:acme/${name}`);
    if (!form.needsGit) await compare(tarball, { "a github: reference": byReference(tarball) });

    const top = await clone(name);
    const folder = join(top, dir);
    await compare(folder, { "a clean work tree": (farm) => byUpload(farm, folder) });
    await appendFile(join(top, "README"), "Changed\n");
    await writeFile(join(top, "untracked"), "");
    await compare(folder, { "a dirty work tree": (farm) => byUpload(farm, folder) });
  },
);

test("a submodule that cannot be fetched does not matter to a flake that does not ask for it", async () => {
  await publish("orphan", { "flake.nix": flakeOf({}) }, (repository) =>
    addSubmodule(repository, "gone", "../gone", "1".repeat(40)),
  );
  const url = "https://github.com/acme/orphan";
  const plain = { source: { kind: "file", input: "src", file: null }, inputs: { src: { type: "git", value: url } } };
  await compare(`git+${url}`, { "a plain URL": (farm) => byJobset(farm, plain) });
});

test("a folder outside git, and a gitlab: reference, give Nix's derivations", async () => {
  const dir = await writeProject({ "flake.nix": flakeOf({}), "a/b": "" });
  await compare(dir, { "a folder": (farm) => byUpload(farm, dir) });
  await publish("on-gitlab", { "flake.nix": flakeOf({}) });
  const reference = "gitlab:acme/on-gitlab/main";
  await compare(reference, {
    "a gitlab: reference": (farm) => byJobset(farm, { source: { kind: "flake", reference } }),
  });
});

test("--input gives what Nix's --override-input gives", async () => {
  const head = `inputs.other.url = "github:acme/other"; inputs.data = { url = "github:acme/leaf"; flake = false; };
    inputs.dep = { url = "github:acme/middle"; inputs.leaf.follows = "other"; };`;
  await publish("overridden", { "flake.nix": flakeOf({ head }) }, (repository) => lock(repository, ""));
  const own = library("mine", `inputs.leaf.url = "github:acme/leaf"; inputs.more.url = "github:acme/attributes";`);
  await publish("mine", { "nix/flake.nix": own }, (repository) => lock(repository, "nix"));
  const [app, mine, folder] = [
    await clone("overridden"),
    await clone("mine"),
    await writeProject({ "flake.nix": library("folder") }),
  ];

  for (const [name, value] of [
    ["dep", join(mine, "nix")],
    ["dep", "github:acme/mine?dir=nix"],
    ["other", "git+https://github.com/acme/leaf?ref=main"],
    ["other", folder],
    ["data", folder],
  ]) {
    const routes = { [`--input ${name}=${value}`]: (farm) => byUpload(farm, app, "--input", `${name}=${value}`) };
    await compare(app, routes, ["--override-input", name, value]);
  }
});
