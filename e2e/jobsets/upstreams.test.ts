import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Evaluation, Page } from "@kiln/contracts";
import { createNixStore, openGate, release, startedOn, startFarm, startMachine } from "@kiln/testkit";
import { tempDir, waitFor, writeProject } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { serve } from "./jobsets.fixture";

const [store, folder, keys] = await Promise.all([createNixStore(), tempDir(), tempDir()]);

async function nix(program: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await store.run(program, args);
  if (code !== 0) throw new Error(`${program} failed: ${stderr}`);
  return stdout.trim();
}

// The forger's key has the name of the trusted one.
for (const key of ["trusted", "forged"]) {
  await nix("nix-store", "--generate-binary-cache-key", "upstream-1", join(keys, key), join(keys, `${key}.pub`));
}
const publicKey = await readFile(join(keys, "trusted.pub"), "utf8");

let isDown = false;
const narReaders: string[] = [];
const url = await serve((request, response) => {
  if (isDown) return void response.writeHead(503).end();
  if (request.url?.startsWith("/nar/")) narReaders.push(request.headers["user-agent"] ?? "");
  readFile(join(folder, request.url ?? "")).then(
    (contents) => response.end(contents),
    () => response.writeHead(404).end(),
  );
});

const [cutOff, connected] = await Promise.all([
  startMachine(),
  startMachine({ conf: `substituters = ${url}\ntrusted-public-keys = ${publicKey}`, features: ["connected"] }),
]);
const farm = await startFarm({
  machines: [cutOff.line({ slots: 2 }), connected.line({ features: [], mandatory: ["connected"] })],
  env: { KILN_UPSTREAMS: url, KILN_UPSTREAM_KEYS: publicKey },
});

/** `top` needs `middle`, whose output refers to `bottom`. */
function graph(name: string, { top = "", middle = "" } = {}) {
  return release(`let
    bottom = plain "${name}-bottom" [ ];
    middle = drv "${name}-middle" "echo \${bottom} > $out" { ${middle} };
  in { top = drv "${name}-top" "cat $(cat \${middle}) > $out" { ${top} } // { inherit bottom middle; }; }`);
}

/** Builds an attribute with stock Nix, and copies what the upstream lacks of its closure there. */
async function publish(files: Record<string, string>, attribute: string, { key = "trusted", compression = "xz" } = {}) {
  const path = await nix("nix-build", join(await writeProject(files), "release.nix"), "--no-out-link", "-A", attribute);
  await nix("nix", "copy", "--to", `file://${folder}?secret-key=${join(keys, key)}&compression=${compression}`, path);
  return path;
}

const builtOf = (name: string) =>
  startedOn(cutOff, connected).flatMap((step) => (step.startsWith(`${name}-`) ? step.slice(name.length + 1) : []));
const narInfoName = (path: string) => `${basename(path).slice(0, 32)}.narinfo`;

describe("with the bottom of a graph in an upstream cache", () => {
  it.each(["xz", "zstd", "none"])(
    "only the top is built, on a machine that cannot reach the upstream (compression: %s)",
    async (compression) => {
      const middle = await publish(graph(compression), "top.middle", { compression });

      const run = await farm.build(graph(compression));

      expect(run.job("top")).toMatchObject({ status: "succeeded", machine: cutOff.name });
      expect(builtOf(compression)).toEqual(["top"]);
      const output = join(cutOff.store.root, String(run.job("top").outputs?.out));
      expect(await readFile(output, "utf8")).toBe(`${compression}-bottom\n`);
      expect((await fetch(`${farm.url}/${narInfoName(middle)}`)).status, "Kiln keeps no copy").toBe(404);
    },
  );

  it("a machine that has the upstream as a substituter fetches for itself", async () => {
    const files = graph("direct", { top: 'requiredSystemFeatures = [ "connected" ];' });
    await publish(files, "top.middle");
    narReaders.length = 0;

    expect((await farm.build(files)).job("top")).toMatchObject({ status: "succeeded", machine: connected.name });

    expect(builtOf("direct")).toEqual(["top"]);
    expect(narReaders).toEqual([expect.stringContaining("Nix/"), expect.stringContaining("Nix/")]);
  });

  it("a step with allowSubstitutes = false is built all the same", async () => {
    const files = graph("own", { middle: "allowSubstitutes = false;" });
    await publish(files, "top.middle");

    expect((await farm.build(files)).code).toBe(0);

    expect(builtOf("own")).toEqual(["middle", "top"]);
  });
});

it("a job that an upstream has succeeds without a build", async () => {
  await publish(graph("whole"), "top");

  expect((await farm.build(graph("whole"))).job("top")).toMatchObject({ status: "succeeded", machine: null });
  expect(builtOf("whole")).toEqual([]);
});

describe("a wrong signature", () => {
  it("is not accepted: the path is built, with a warning", async () => {
    await publish(graph("forged"), "top.middle", { key: "forged" });

    const run = await farm.build(graph("forged"));

    expect(run.code).toBe(0);
    expect(builtOf("forged")).toEqual(["bottom", "middle", "top"]);
    expect(run.stderr).toMatch(/warning: .*forged-middle .*no valid signature/);
  });

  it("deeper in the closure also rules out the well-signed path above it", async () => {
    await publish(graph("deep"), "top.bottom", { key: "forged" });
    await publish(graph("deep"), "top.middle");

    const run = await farm.build(graph("deep"));

    expect(builtOf("deep")).toEqual(["bottom", "middle", "top"]);
    expect(run.stderr).toMatch(/warning: .*deep-bottom .*no valid signature/);
    expect(run.stderr).not.toMatch(/deep-middle .*no valid signature/);
  });

  it("on a narinfo that was changed after signing is not accepted either", async () => {
    const file = join(folder, narInfoName(await publish(graph("changed"), "top.middle")));
    await writeFile(file, (await readFile(file, "utf8")).replace(/^References: .*$/m, "References: "));

    expect((await farm.build(graph("changed"))).code).toBe(0);

    expect(builtOf("changed")).toEqual(["middle", "top"]);
  });
});

it("an unreachable upstream gives a warning, and is asked again before a step is dispatched", async () => {
  // Only a test machine has /shared, so only there does the build wait for the gate.
  const files = release(`let
    bottom = drv "late-bottom" "if [ -d /shared ]; then \${gate "late"}; fi; echo > $out" { };
    middle = drv "late-middle" "cat \${bottom} > $out" { };
  in { top = plain "late-top" [ middle ] // { inherit middle; }; }`);
  await publish(files, "top.middle");
  isDown = true;

  const running = farm.build(files);
  await waitFor("the bottom to start", () => builtOf("late").length > 0);
  const [evaluation] = (await farm.api<Page<Evaluation>>("GET", "/evaluations")).items;
  expect(evaluation?.warnings).toEqual([expect.stringContaining(`${url} cannot be reached`)]);
  isDown = false;
  // An upstream that has failed is left alone for a while.
  let probes = 0;
  const probe = () => farm.build(release(`{ probe = plain "probe${probes++}" [ ]; }`));
  await waitFor("the upstream to be asked again", async () => !(await probe()).stderr.includes("cannot be reached"));
  await openGate("late", cutOff);

  expect((await running).code).toBe(0);
  expect(builtOf("late")).toEqual(["bottom", "top"]);
});
