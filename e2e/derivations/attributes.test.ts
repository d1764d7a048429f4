import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { hashPart } from "@kiln/nix-core";
import { attemptsAt, createNixStore, fetchFromFarm, freePort, nixMinorVersion, onCleanup } from "@kiln/testkit";
import { release, startFarm, startMachine, writeProject, type BuildRun } from "@kiln/testkit";
import { beforeAll, expect, it } from "vitest";
import { cases, DOWNLOAD, jobOf, MACHINE_VALUE, project } from "./cases";
import { buildLocally, factsOf } from "./local-build";

const port = await freePort();
const server = createServer((_request, response) => response.end(DOWNLOAD)).listen(port, "127.0.0.1");
onCleanup(() => server.close());
await once(server, "listening");

const all = cases(`http://127.0.0.1:${port}`);
const dir = await writeProject(project(all));
const onMachine = { ON_BOTH: MACHINE_VALUE };
const [store, ...machines] = await Promise.all([
  createNixStore({ features: ["inputs", "cases", "ca-derivations"] }),
  ...["inputs", "cases"].map((feature) => startMachine({ features: [feature, "ca-derivations"], env: onMachine })),
]);
// With the same PATH, the farm evaluates with the Nix that it is compared to.
const onServer = { ON_BOTH: "set on the server", ON_SERVER: "a secret", PATH: store.env.PATH };
const farm = await startFarm({ machines: machines.map((machine) => machine.line({ slots: 2 })), env: onServer });

const minor = await nixMinorVersion(store);

let run: BuildRun;
let local: Awaited<ReturnType<typeof buildLocally>>;
beforeAll(async () => {
  [run, local] = await Promise.all([farm.build(dir), buildLocally(store, dir, [...all.keys()].map(jobOf), onMachine)]);
});

/**
 * Without the layout, and without the folders in which the stores lie or the random names of their temporary folders.
 */
const squeezed = (text: string | null) =>
  String(text)
    .replace(/\s+/g, " ")
    .replace(/(['"])[^'" ]+?\/root\/nix\//g, "$1/nix/")
    .replace(/\/nix\/store\/tmp-\d+-\d+\//g, "/nix/store/tmp/");

for (const [index, { what, refused: always, refusedBefore }] of all.entries()) {
  const refused = refusedBefore && minor < refusedBefore.minor ? refusedBefore.message : always;
  const sides = () => ({ ours: run.job(jobOf(index)), theirs: local.job(jobOf(index)) });

  if (refused) {
    it(`refuses as nix-build does, with its message and after one attempt: ${what}`, async () => {
      const { ours, theirs } = sides();

      expect(theirs).toMatchObject({ succeeded: false, messages: expect.stringMatching(refused) });
      expect(ours).toMatchObject({ status: "failed", error: expect.stringMatching(refused) });
      expect(squeezed(theirs.messages)).toContain(squeezed(ours.error).replace(/^.* Nix crashed: /, ""));
      expect(await attemptsAt(farm, ours)).toMatchObject([{ status: "failed" }]);
    });
  } else {
    it(`builds the paths, contents and references that nix-build does: ${what}`, async () => {
      const { ours, theirs } = sides();

      expect(theirs.succeeded, theirs.messages).toBe(true);
      expect(ours).toMatchObject({ status: "succeeded", error: null });
      expect(Object.values(ours.outputs ?? {}).sort()).toEqual(theirs.paths);
      for (const path of theirs.paths) {
        const narInfo = await fetch(`${farm.url}/${hashPart(path)}.narinfo`);
        const facts = local.facts(path);
        // The cache leaves out a content address that other releases of Nix would refuse.
        const ca = facts.references.includes(path) ? null : facts.ca;
        expect(factsOf(await narInfo.text())).toEqual({ ...facts, ca });
      }
    });
  }
}

it("serves every result to a Nix that checks hashes and signatures", async () => {
  const fetched = await fetchFromFarm(farm, local.paths);

  expect(local.paths.filter((path) => !fetched.store.has(path))).toEqual([]);
});

it("shows the hash that was wanted and the one that came", () => {
  const sri = (text: string) => `sha256-${createHash("sha256").update(text).digest("base64")}`;
  const { error } = run.job(jobOf(all.findIndex(({ what }) => what === "a wrong flat outputHash")));

  expect(squeezed(error)).toContain(`specified: ${sri("wanted")} got: ${sri("came")}`);
});

it("keeps the server's variables from impureEnvVars on localhost, where floating outputs work too", async () => {
  const alone = await startFarm({ env: onServer });

  const { jobs } = await alone.build(
    release(`rec {
      impure = drv "impure" ''printf "[$ON_SERVER]" > $out'' {
        impureEnvVars = [ "ON_SERVER" ]; outputHashAlgo = "sha256"; outputHash = builtins.hashString "sha256" "[]";
      };
      floating = drv "floating" "echo \${impure} > $out" {
        __contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256";
      };
      top = plain "top" [ floating ];
    }`),
  );

  expect(jobs).toMatchObject(Array(3).fill({ status: "succeeded", machine: "localhost" }));
});
