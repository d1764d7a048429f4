import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { adoptChild, createNixStore, waitFor, type NixStoreOptions } from "@kiln/testkit";
import { expect, test } from "vitest";
import { infoNamed, pathNamed } from "../../test/arbitraries";
import { chunksOf, collect, directory, file, hashOf, narOf } from "../../test/nars";
import { instantiate, realise, shell } from "../../test/real-nix";
import { writeNar, type NarNode } from "../nar/write-nar";
import { referencesFirst } from "../store/path-info";
import { parseStorePath, sourcePath, type StorePath } from "../store/store-path";
import type { BuildLimits } from "./build-messages";
import { ProtocolError } from "./protocol-error";
import { ServeClient } from "./serve-client";

const NO_LIMITS = { timeout: 0, maxSilent: 0, maxLogSize: 0 };

// Derivations come from another store than the one that builds them, as on a farm.
const evaluator = await createNixStore();

async function serve(options?: NixStoreOptions) {
  const store = await createNixStore(options);
  const child = adoptChild(spawn("nix-store", ["--serve", "--write"], { env: store.env }));
  let log = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (log += text));
  const client = await ServeClient.connect(child.stdout, child.stdin);
  return {
    store,
    child,
    client,
    logged: (text: string) => waitFor(`"${text}" in the log`, () => log.includes(text)),
    read: (path: StorePath) => readFile(join(store.root, path), "latin1"),
    async build(expression: string, limits: Partial<BuildLimits> = {}, inputs: StorePath[] = []) {
      const { drvPath, drv } = await instantiate(evaluator, expression);
      const result = await client.build(drvPath, drv, inputs, { ...NO_LIMITS, ...limits });
      return { ...result, output: (name = "out") => parseStorePath(drv.outputs.get(name)?.path ?? "") };
    },
  };
}

async function source(name: string, root: NarNode) {
  const nar = await narOf(root);
  const narHash = hashOf(nar);
  const path = sourcePath(name, narHash);
  return { nar, info: infoNamed(name, { path, narHash, narSize: nar.length, ca: `fixed:r:${narHash}` }) };
}

test("a path that is added is valid, keeps its details, and comes back the same", async () => {
  const { client } = await serve();
  const tree = directory({ large: file(randomBytes(3_000_001)), small: file("small") });
  const { nar, info } = await source("tree", tree);
  const detailed = { ...info, deriver: pathNamed("tree.drv"), signatures: [`key-1:${"A".repeat(86)}==`] };
  const asked = [info.path, pathNamed("absent"), info.path];

  expect(await client.queryValidPaths(asked, { lock: true, substitute: false })).toEqual(new Set());
  await client.addPath(detailed, writeNar(tree));
  await client.addPath(detailed, chunksOf(nar));

  expect(await client.queryValidPaths(asked, { lock: true, substitute: false })).toEqual(new Set([info.path]));
  expect(hashOf(Buffer.concat(await collect(client.dumpPath(info.path, info.narSize))))).toBe(info.narHash);
  expect(await client.queryPathInfos(asked)).toEqual([detailed]);
  expect(await client.queryPathInfos([])).toEqual([]);
});

test("a closure is streamed from one machine to another, and built upon there", async () => {
  const [from, to] = await Promise.all([serve(), serve()]);
  const library = shell("library", "echo $out $text > $out", 'text = builtins.toFile "text" "hi";');
  const built = await realise(from.store, library);
  const [info] = await from.client.queryPathInfos([built]);
  const closure = referencesFirst(await from.client.queryPathInfos(info?.references ?? []));
  for (const each of closure) await to.client.addPath(each, from.client.dumpPath(each.path, each.narSize));

  const app = shell("app", "read _ text < $library; cat $text > $out", `library = ${library};`);
  const result = await to.build(app, {}, [built]);
  expect(result).toMatchObject({ status: "built", code: 0, message: "", notDeterministic: false });
  expect(await to.read(result.output())).toBe("hi");
});

test("one session serves failed, new and repeated builds in turn", async () => {
  const { build, read, logged } = await serve();
  expect(await build(shell("bad", "echo last words; exit 7"))).toMatchObject({
    status: "permanent-failure",
    code: 3,
    message: expect.stringContaining("exit code 7"),
  });
  await logged("last words");

  const good = shell("good", "echo one > $out; echo two > $dev", 'outputs = [ "out" "dev" ];');
  const result = await build(good);
  expect([await read(result.output("out")), await read(result.output("dev"))]).toEqual(["one\n", "two\n"]);
  expect(await build(good)).toMatchObject({ status: "already-valid", code: 2 });
});

test("bytes that are not UTF-8 reach the builder unchanged", async () => {
  const { build, read } = await serve();
  const result = await build(shell("bytes", 'printf %s "$half" > $out', 'half = builtins.substring 0 1 "é";'));
  expect(await read(result.output())).toBe("\xc3");
});

test("the path of a content-addressed output is told by the build", async () => {
  const { build, read } = await serve({ features: ["ca-derivations"] });
  const attributes = '__contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256";';
  const { builtOutputs } = await build(shell("floating", "echo afloat > $out", attributes));
  expect([...builtOutputs.keys()]).toEqual(["out"]);
  expect(await Promise.all([...builtOutputs.values()].map(read))).toEqual(["afloat\n"]);
});

test.each([
  ["runs too long", "timed-out", "while echo busy; do sleep 0.1; done", "", { timeout: 1 }],
  ["is silent too long", "timed-out", "sleep 600", "", { maxSilent: 1 }],
  ["logs too much", "log-limit-exceeded", "seq 100000; sleep 600", "", { maxLogSize: 1000 }],
  ["breaks a rule on references", "output-rejected", "echo $out > $out", "allowedReferences = [ ];", {}],
  ["fails to fetch", "transient-failure", "exit 1", `outputHash = "sha256:${"0".repeat(64)}";`, {}],
])("a build that %s ends as %s", async (_, status, script, attributes, limits) => {
  const { build } = await serve();
  expect(await build(shell("limited", script, attributes), limits)).toMatchObject({ status });
});

test("an input that the derivation itself gets wrong is still rejected", async () => {
  const { build } = await serve();
  const graph = `exportReferencesGraph = [ "graph" "${pathNamed("absent")}" ];`;
  expect(await build(shell("graph", "echo > $out", graph))).toMatchObject({ status: "input-rejected" });
});

test("a NAR with the wrong hash ends the session, and adds nothing", async () => {
  const { client, store, logged } = await serve();
  const { info } = await source("text", file("right"));

  await expect(client.addPath(info, writeNar(file("wrong")))).rejects.toThrow(ProtocolError);
  await logged("hash mismatch");
  expect(client.usable).toBe(false);
  expect((await store.run("nix-store", ["--check-validity", info.path])).code).toBe(1);
});

test("a server that is killed during a build fails the call", async () => {
  const { build, child, logged } = await serve();
  const building = build(shell("slow", "echo started; sleep 600"));
  await logged("started");
  child.kill("SIGKILL");
  await expect(building).rejects.toThrow(ProtocolError);
});
