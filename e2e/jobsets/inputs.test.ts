import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Input } from "@kiln/contracts";
import {
  createRepository,
  freePort,
  LOCAL_SYSTEM,
  release,
  runProgram,
  serveOverHttp,
  tempDir,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startJobsetFarm } from "./jobsets.fixture";

const { farm, machine, kiln, add, built, rebuilt, checked, finished, jobset, evaluations, route, trigger } =
  await startJobsetFarm();

const hello = (name: string) => release(`{ hello = plain "${name}" [ ]; }`);
const showing = (args: string, text: string) =>
  release(`{ ${args} }: { shown = drv "shown" ''echo "$text" > $out'' { text = ${text}; }; }`);

describe("a repository with a release.nix", () => {
  it("is built after kiln jobset add with its URL alone", async () => {
    const { url } = await serveOverHttp(await createRepository(hello("first")));

    expect(await kiln("jobset", "add", url)).toMatch(/^1 job: /);

    expect(await jobset("app:main")).toMatchObject({ source: { kind: "file", input: "src", file: null } });
    expect(await (await built("app:main")).output("hello")).toBe("first");
  });
});

describe("inputs", () => {
  it("of type git give the expression Hydra's attributes, at a branch, a tag or a revision", async () => {
    const library = await createRepository({ version: "one" });
    const first = await library.head();
    const tagged = await library.commit({ version: "two" });
    await library.git("tag", "--annotate", "--message", "Release", "v2");
    await library.git("switch", "--create", "next");
    const next = await library.commit({ version: "three" });
    const { dir } = await createRepository(
      showing(
        "branch, tag, revision",
        `toString [ (builtins.readFile <branch/version>) branch.rev branch.revCount tag.gitTag tag.rev
          (builtins.readFile "\${revision}/version") revision.shortRev ]`,
      ),
    );
    const inputs = Object.entries({ branch: "next", tag: "v2", revision: first });

    await add("inputs:git", dir, ...inputs.flatMap(([name, ref]) => ["--input", `${name}=${library.url} ${ref}`]));

    const evaluation = await built("inputs:git");
    expect(await evaluation.output("shown")).toBe(`three ${next} 3 v2 ${tagged} one ${first.slice(0, 7)}`);
    expect(evaluation.inputs.tag).toMatchObject({ type: "git", revision: tagged });
  });

  it("of type git have a .git with the word deepClone, also on a followed branch, and keep their derivation", async () => {
    const repository = await createRepository(
      showing("src", 'builtins.readFile "${src}/.git/refs/heads/fetchgit" + "${src}"'),
    );
    await add("inputs:deep", `${repository.url} main deepClone`);
    const first = await built("inputs:deep");
    expect(await first.output("shown")).toMatch(new RegExp(`^${await repository.head()}\n/nix/store/.*-source$`));

    await trigger("inputs:deep", true);
    const second = await built("inputs:deep");
    expect([second.id > first.id, second.job("shown").build]).toEqual([true, first.job("shown").build]);

    await repository.git("switch", "--create", "next");
    const next = await repository.commit({});
    await kiln("jobset", "set", "inputs:deep", "--branch-pattern", "next");
    const { id } = await waitFor("the branch", async () => (await evaluations("inputs:deep")).find(({ ref }) => ref));
    expect(await (await finished(id)).output("shown")).toContain(next);
  });

  it("of type git hold their submodules", async () => {
    const inner = await createRepository({ text: "from the submodule" });
    const outer = await createRepository(showing("", "builtins.readFile ./vendor/text"));
    await outer.git("submodule", "add", inner.url, "vendor");
    await outer.commit({});

    await add("inputs:submodules", outer.url);

    expect(await (await built("inputs:submodules")).output("shown")).toBe("from the submodule");
  });

  it("of type string, boolean, nix and path are arguments, and a changed folder is evaluated again", async () => {
    const folder = await writeProject({ text: "before" });
    const { dir } = await createRepository(
      showing(
        "word, flag, list, data",
        `builtins.toJSON [ word flag list (builtins.readFile "\${data}/text") (builtins.readFile <data/text>) ]`,
      ),
    );
    const inputs = ['word=a "b" ${c}', "flag=false", "list=nix:[ (1 + 1) ]", `data=${folder}`];

    await add("inputs:values", dir, ...inputs.flatMap((input) => ["--input", input]));

    const first = await built("inputs:values");
    expect(JSON.parse(await first.output("shown"))).toEqual(['a "b" ${c}', false, [2], "before", "before"]);
    expect((await rebuilt("inputs:values")).id).toBe(first.id);
    await writeProject({ text: "after" }, folder);
    expect(await (await rebuilt("inputs:values")).output("shown")).toContain('"after","after"');
  });

  it("of type path have Hydra's attributes, and may be a single file or have an interval", async () => {
    const folder = await writeProject({ "notes.txt": "before", "release 2/text": "spaced" });
    const file = join(folder, "notes.txt");
    const { dir } = await createRepository(
      showing(
        "file, slow, spaced",
        `builtins.toJSON { file = removeAttrs file [ "outPath" ]; path = file.outPath; inherit (spaced) rev;
          slow = slow.uri; texts = map builtins.readFile [ <file> "\${slow}/notes.txt" <spaced/text> ]; }`,
      ),
    );
    const inputs = [`file=path:${file}`, `slow=path:${folder} 3600`, `spaced=path:${folder}/release 2`];
    const nix = async (program: string, ...args: string[]) => (await runProgram(program, args)).stdout.trim();
    const hashOf = (path: string) => nix("nix-hash", "--type", "sha256", "--base32", path);
    const hash = await hashOf(file);

    await add("inputs:paths", dir, ...inputs.flatMap((input) => ["--input", input]));

    const first = JSON.parse(await (await built("inputs:paths")).output("shown"));
    expect(first).toEqual({
      file: { inputType: "path", uri: file, rev: expect.stringMatching(`^2\\d{13}:sha256:${hash}$`) },
      path: await nix("nix-store", "--store", await tempDir(), "--add", file),
      rev: expect.stringContaining(await hashOf(`${folder}/release 2`)),
      slow: folder,
      texts: ["before", "before", "spaced"],
    });
    await writeFile(file, "after");
    const second = JSON.parse(await (await rebuilt("inputs:paths")).output("shown"));
    expect(second).toMatchObject({ rev: first.rev, texts: ["after", "before", "spaced"] });
  });

  it("of type build have Hydra's attributes, and take the version from the name", async () => {
    await add("inputs:tool", (await createRepository(hello("tool-1.2"))).dir);
    const { build, drvPath } = (await built("inputs:tool")).job("hello");
    const { dir } = await createRepository(showing("tool", 'builtins.toJSON (removeAttrs tool [ "outPath" ])'));

    await add("inputs:tool-user", dir, "--input", `tool=build:${build}`);

    const attrs = JSON.parse(await (await built("inputs:tool-user")).output("shown"));
    expect(attrs).toMatchObject({ inputType: "build", outputName: "out", version: "1.2", drvPath });
  });

  it("of type build follow the other job's latest success, unasked", async () => {
    const producer = await createRepository(hello("tool-1"));
    const consumer = await createRepository(
      release(`{ tool }: { user = drv "user" "echo uses $(cat \${tool}) > $out" { }; }`),
    );
    await add("inputs:producer", producer.dir);
    const { build } = (await built("inputs:producer")).job("hello");
    await add("inputs:consumer", consumer.dir, "--input", "tool=build:producer:hello");
    const first = await built("inputs:consumer");
    expect(await first.output("user")).toBe("uses tool-1");
    expect(first.inputs.tool?.revision).toBe(String(build));

    await producer.commit(release(`{ hello = drv "tool-2" "exit 1" { }; }`));
    await rebuilt("inputs:producer");
    await producer.commit(hello("tool-3"));
    await trigger("inputs:producer");

    const second = await waitFor("a second evaluation", async () => (await evaluations("inputs:consumer")).at(-2));
    expect(await (await finished(second.id)).output("user")).toBe("uses tool-3");
  });

  it("of type build that name a job of their own jobset are left out until it has succeeded", async () => {
    const { dir } = await createRepository(showing("previous ? null", 'if previous == null then "first" else "later"'));

    await add("inputs:own", dir, "--input", "previous=build:shown");

    expect(await (await built("inputs:own")).output("shown")).toBe("first");
    expect(await (await rebuilt("inputs:own")).output("shown")).toBe("later");
  });
});

it("options and variables that have no effect are warned of by name", async () => {
  const { url } = await serveOverHttp(await createRepository(hello("in-vain")));
  const options = ["--cancel", "requests", "--ssh-key", machine.keyFile, "--system", `${LOCAL_SYSTEM},x86-64-linux`];

  const { code, stderr } = await farm.kiln(["jobset", "add", url, "-p", "vain", ...options], {
    env: { KILN_TOKN: "a" },
  });

  expect(code, stderr).toBe(0);
  expect(stderr).toContain("warning: KILN_TOKN is no setting of Kiln, and has no effect. Did you mean KILN_TOKEN?");
  expect(stderr).toContain("warning: There is nothing to cancel on pull requests");
  expect(stderr).toContain(`warning: --ssh-key has no effect on ${url}`);
  expect((await built("vain:main")).warnings).toEqual([
    `--system x86-64-linux matches no job. There are jobs for ${LOCAL_SYSTEM}`,
  ]);
  await expect(kiln("project", "set", "vain", "--no-declaration", "--declaration-file", "a")).rejects.toThrow(
    "does not go with",
  );
  const address = "ssh://127.0.0.1:" + String(await freePort()) + "?max-connections=4";
  const added = await farm.kiln(["machines", "add", address, "--no-connect", "--system", "riscv64-linux"]);
  expect(added.stderr).toContain(`warning: ${address}: the parameter "max-connections" has no effect`);
  await kiln("machines", "remove", address);
});

describe("a private repository", () => {
  it("is fetched with a token, which no answer and no log shows", async () => {
    const { url } = await serveOverHttp(await createRepository(hello("by-token")), { token: "s3cret-token" });
    const tokenFile = join(await tempDir(), "token");
    await writeFile(tokenFile, "s3cret-token\r\n");

    await add("private:token", url, "--token-file", tokenFile);

    expect((await built("private:token")).statuses).toEqual({ hello: "succeeded" });
    const shown = await kiln("project", "show", "private", "--json");
    expect(JSON.parse(shown)).toMatchObject({ credentials: [url] });
    expect(shown + farm.output() + JSON.stringify(await evaluations("private:token"))).not.toContain("s3cret");

    await add("stranger:token", url);
    expect((await checked("stranger:token")).error).toContain("--token-file");
    const typo = { prefix: "htps://host/acme", secret: { token: "s3cret", username: null } };
    await expect(farm.api("PUT", "/projects/private/credentials", typo)).rejects.toThrow(/400: .*names no remote/);
    await kiln("project", "credential", "remove", "private", url);
    await expect(rebuilt("private:token")).rejects.toThrow("--token-file");
  });

  it("is fetched over SSH once its project has the key", async () => {
    const { dir } = await createRepository(hello("by-key"));
    await add("private:key", machine.name + dir);
    expect((await checked("private:key")).error).toContain("refused the farm's SSH key");

    await kiln("project", "credential", "add", "private", machine.name, "--ssh-key", machine.keyFile);

    expect((await rebuilt("private:key")).statuses).toEqual({ hello: "succeeded" });
  });
});

it("of two jobsets that follow each other the second is refused, and a trace is the first's warning", async () => {
  const { dir } = await createRepository(release(`{ ... }: { hello = builtins.trace "look" (plain "circle" [ ]); }`));
  const follow = (address: string, value: string) =>
    farm.api("PATCH", route(address), {
      inputs: { src: { type: "git", value: dir }, other: { type: "build", value } },
    });
  await Promise.all(["circle:a", "circle-too:b"].map((address) => add(address, dir)));
  await built("circle-too:b");
  await follow("circle:a", "circle-too:b:hello");
  expect((await built("circle:a")).warnings).toEqual(["trace: look"]);

  await follow("circle-too:b", "circle:a:hello");

  expect((await checked("circle-too:b")).error).toContain("circle:a:hello makes a cycle");
  expect((await rebuilt("circle:a")).statuses).toEqual({ hello: "succeeded" });
});

describe("bad input", async () => {
  const repository = await createRepository(hello("good"));
  const served = await serveOverHttp(repository);
  const marker = join(await tempDir(), "ran");
  const good: Input = { type: "git", value: served.url };
  const setInputs = (inputs: Record<string, object>) => farm.api("PATCH", route("bad:main"), { inputs });

  it("in a new jobset ends the command with status 1, and the jobset can be mended", async () => {
    const { code, stderr } = await farm.kiln([
      "jobset",
      "add",
      served.url,
      "-p",
      "bad",
      "--name",
      "main",
      "-b",
      "nope",
    ]);

    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/error: bad:main: .*nope/) });
    await kiln("jobset", "set", "bad:main", "--branch", "main");
    expect((await built("bad:main")).statuses).toEqual({ hello: "succeeded" });
  });

  it.each([
    ["a repository that does not exist", { type: "git", value: `${served.url}.gone` }, /app\.git\.gone/],
    ["a closed port", { type: "git", value: `http://127.0.0.1:${await freePort()}/app` }, /connect/i],
    ["a branch that does not exist", { type: "git", value: `${served.url} gone` }, /gone/],
    ["a folder that does not exist", { type: "path", value: join(repository.dir, "gone") }, /gone/],
    ["a job that does not exist", { type: "build", value: "app:main:gone" }, /gone/],
  ])("that names %s is the jobset's error, and its last evaluation stays", async (_, other, message) => {
    const { evaluation } = await jobset("bad:main");

    await setInputs({ src: good, other });

    expect(await checked("bad:main")).toMatchObject({ evaluation, error: expect.stringMatching(message) });
  });

  it.each([
    ["a URL that begins with a dash", { type: "git", value: `--upload-pack=touch\${IFS}${marker}` }, /"-"/],
    ["a branch that begins with a dash", { type: "git", value: `${served.url} --output=${marker}` }, /"-"/],
    ["git's ext transport", { type: "git", value: `ext::touch% ${marker}` }, /ext::/],
    ["an option that means nothing", { type: "git", value: `${served.url} main depth=1` }, /depth=1/],
    ["a kind of input that only Hydra has", { type: "svn", value: served.url }, /svn/],
  ])("that is %s is refused at once, and runs nothing", async (_, src, message) => {
    await expect(setInputs({ src })).rejects.toThrow(new RegExp(`answered 400: .*${message.source}`));
    expect(existsSync(marker)).toBe(false);
  });

  it("that hangs holds up no other jobset, and the jobset goes on once it answers", async () => {
    const before = served.requests();
    served.hang(true);
    await setInputs({ src: good });
    await waitFor("the fetch to hang", () => served.requests() > before);

    await add("bad:neighbour", (await createRepository(hello("neighbour"))).dir);

    expect((await built("bad:neighbour")).statuses).toEqual({ hello: "succeeded" });
    expect((await jobset("bad:main")).pending).toBe(true);
    served.hang(false);
    expect((await built("bad:main")).statuses).toEqual({ hello: "succeeded" });
  });

  it("that hangs for good is the jobset's error after KILN_FETCH_TIMEOUT", async () => {
    const impatient = await startJobsetFarm({ KILN_FETCH_TIMEOUT: "1" });
    served.hang(true);

    await impatient.add("slow:main", served.url);

    expect((await impatient.checked("slow:main")).error).toMatch(/KILN_FETCH_TIMEOUT|stopped answering/);
  });
});
