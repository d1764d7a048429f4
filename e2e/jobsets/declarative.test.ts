import type { Jobset, Page } from "@kiln/contracts";
import { createRepository, release, serveOverHttp, waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startJobsetFarm } from "./jobsets.fixture";

const { farm, kiln, built, checked, jobset, trigger } = await startJobsetFarm();

const app = await createRepository(release(`{ word }: { hello = plain word [ ]; }`));
const { url } = await serveOverHttp(app);

/** A jobset as Hydra's users write it. */
const spec = (word: string, source = { type: "git", value: `${url} main` }) => ({
  enabled: 1,
  hidden: false,
  description: `Says ${word}`,
  nixexprinput: "app",
  nixexprpath: "release.nix",
  checkinterval: 0,
  schedulingshares: 10,
  enableemail: false,
  emailoverride: "",
  keepnr: 3,
  inputs: { app: { ...source, emailresponsible: false }, word: { type: "string", value: word } },
});

async function states(project: string): Promise<Record<string, boolean>> {
  const { items } = await farm.api<Page<Jobset>>("GET", `/jobsets?project=${project}`);
  return Object.fromEntries(items.map(({ name, enabled }) => [name, enabled]));
}

describe("a project that is declared by a list", async () => {
  const repository = await createRepository({ "ci/jobsets.json": JSON.stringify({ a: spec("a"), b: spec("b") }) });

  async function declare(contents: object | string): Promise<string | null> {
    await repository.commit({ "ci/jobsets.json": typeof contents === "string" ? contents : JSON.stringify(contents) });
    await trigger("list:.jobsets");
    return (await checked("list:.jobsets")).error;
  }

  it("gets the list's jobsets, and builds them", async () => {
    await kiln("project", "add", "list", "--declaration", repository.dir, "--declaration-file", "ci/jobsets.json");
    await kiln("jobset", "evaluate", "list:.jobsets");

    expect(await states("list")).toEqual({ ".jobsets": true, a: true, b: true });
    expect(await jobset("list:a")).toMatchObject({ declared: true, description: "Says a", shares: 10 });
    expect(await (await built("list:b")).output("hello")).toBe("b");
  });

  it("takes changes only from the file, but for what the file cannot say", async () => {
    await expect(kiln("jobset", "set", "list:a", "--poll", "5")).rejects.toThrow("come from its declaration");
    await kiln("jobset", "set", "list:a", "--allow-import-from-derivation", "--attr", "hel*");

    expect(await declare({ a: spec("changed"), c: spec("c") })).toBeNull();

    expect(await states("list")).toEqual({ ".jobsets": true, a: true, b: false, c: true });
    expect(await (await built("list:a")).output("hello")).toBe("changed");
    expect(await jobset("list:a")).toMatchObject({ allowImportFromDerivation: true, attributes: ["hel*"] });
  });

  it("applies a jobset with keys that have no effect, and warns of each until it is gone", async () => {
    const timed = { type: "git", value: `${url} main depth=1` };
    expect(await declare({ a: { ...spec("odd", timed), enableemail: true, keepNr: 1 }, c: spec("c") })).toBeNull();

    expect(await (await built("list:a")).output("hello")).toBe("odd");
    const warnings = [/^enableemail: /, /^keepNr: .*Did you mean keepnr/, /"depth=1" has no effect/];
    expect((await jobset("list:a")).warnings).toEqual(warnings.map((warning) => expect.stringMatching(warning)));
    expect(await kiln("jobset", "show", "list:a")).toContain("warning: enableemail: ");
    expect(await kiln("jobset", "list", "list")).toMatch(/list:a +enabled, 3 warnings/);
    const { evals } = await (await fetch(`${farm.url}/jobset/list/a/evals`)).json();
    expect(evals[0].jobsetevalinputs.app.uri).toBe(url);
    const { stderr } = await farm.kiln(["jobset", "evaluate", "list:.jobsets"]);
    expect(stderr).toContain("warning: Jobset a: keepNr: ");

    await declare({ a: spec("changed"), c: spec("c") });
    expect([(await jobset("list:a")).warnings, (await jobset("list:.jobsets")).warnings]).toEqual([[], []]);
  });

  it.each([
    ["is not JSON", '{\n"a": {},\n}', /ci\/jobsets\.json, line 3 is not valid JSON/],
    ["has a jobset that is no object", { d: spec("d"), e: null }, /jobset "e"/],
    ["names an impossible input", { d: { ...spec("d"), nixexprinput: "a b" } }, /jobset "d": nixexprinput: must be/],
    ["has an input of a type that only Hydra has", { d: spec("d", { type: "hg", value: url }) }, /type "hg"/],
    ["has a value that begins with a dash", { d: spec("d", { type: "git", value: "--help" }) }, /jobset "d".*"-"/],
    ["reads the server's disk", { d: spec("d", { type: "git", value: app.dir }) }, /--allow-local-inputs/],
  ])("keeps its jobsets, and shows why, when the file %s", async (_, contents, message) => {
    expect(await declare(contents)).toMatch(message);
    expect(await states("list")).toEqual({ ".jobsets": true, a: true, b: false, c: true });
  });

  it("reads the server's disk once an administrator allows it", async () => {
    await kiln("project", "set", "list", "--allow-local-inputs");

    expect((await checked("list:.jobsets")).error).toBeNull();
    expect((await built("list:d")).statuses).toEqual({ hello: "succeeded" });
  });

  it("keeps its jobsets as ordinary ones without the declaration", async () => {
    await kiln("project", "set", "list", "--no-declaration");

    expect(await states("list")).toEqual({ a: false, b: false, c: false, d: true });
    expect(JSON.parse(await kiln("jobset", "set", "list:d", "--shares", "5", "--json"))).toMatchObject({ shares: 5 });
  });
});

describe("a project that is declared by a job's output", async () => {
  const generator = (script: string) =>
    release(`{ declInput, projectName, ... }: {
      jobsets = drv "jobsets.json" ''${script}'' { list = builtins.toJSON {
        "\${projectName}-\${toString declInput.revCount}" = builtins.fromJSON (builtins.readFile ./jobset.json);
      }; };
    }`);
  const repository = await createRepository({
    "spec.json": JSON.stringify({ ...spec("unused"), nixexprinput: "declInput" }),
    "jobset.json": JSON.stringify(spec("generated")),
    ...generator('echo "$list" > $out'),
  });

  async function commit(files: Record<string, string>): Promise<void> {
    await repository.commit(files);
    await trigger("made:.jobsets");
  }
  const failsWith = (message: string) =>
    waitFor(`the error "${message}"`, async () => (await jobset("made:.jobsets")).error?.includes(message));

  it("gets its jobsets once that job has succeeded", async () => {
    await kiln("project", "add", "made", "--declaration", (await serveOverHttp(repository)).url);

    await waitFor("the generated jobset", async () => (await states("made"))["made-1"]);
    expect(await (await built("made:made-1")).output("hello")).toBe("generated");
  });

  it("keeps them while the job fails or outputs no JSON, and follows its next success", async () => {
    await commit(generator("exit 1"));
    await failsWith("ended as failed");
    await commit(generator("echo nonsense > $out"));
    await failsWith("is not valid JSON");
    expect(await states("made")).toEqual({ ".jobsets": true, "made-1": true });

    await commit(generator('echo "$list" > $out'));

    await waitFor("the next generated jobset", async () => (await states("made"))["made-4"]);
    expect((await checked("made:.jobsets")).error).toBeNull();
    expect(await states("made")).toEqual({ ".jobsets": true, "made-1": false, "made-4": true });
  });

  it("forgets a broken generator's error when the file becomes a list", async () => {
    await commit({ "release.nix": "{ cut short" });
    await failsWith("syntax error");

    await commit({ "spec.json": "{ }" });

    expect(await checked("made:.jobsets")).toMatchObject({ error: null, evaluation: null });
  });
});
