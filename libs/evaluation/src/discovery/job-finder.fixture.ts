import { mkdir, symlink, writeFile } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { openLocalStore, runNix } from "@kiln/local-nix";
import { GitMirrors, type GitCredential } from "../git";
import { FetchRecords } from "../host/fetch-records";
import { JobFinder, type DiscoveryRequest, type DiscoverySettings, type Found } from ".";

export type Files = Record<string, string | Buffer | { link: string }>;
export type Options = Partial<DiscoveryRequest> & { settings?: Partial<DiscoverySettings> };

/** Put before an expression, this defines `job "name" { more attributes }`. */
export const PRELUDE =
  `let job = name: more: derivation ({ inherit name; system = "${process.arch === "arm64" ? "aarch64" : "x86_64"}-linux"; ` +
  `builder = "/bin/sh"; args = [ "-c" "echo 42 > $out" ]; } // more); in `;

const SETTINGS = { processes: 2, memoryMiB: 1024, timeoutSeconds: 100, maxDepth: 10, maxJobs: 10_000, allowedUris: [] };

/** A private store with short ways to evaluate in it, for the tests of this folder. */
export async function openFixture(tempDir: () => Promise<string>, moreConf = "") {
  const conf = await tempDir();
  await writeFile(
    join(conf, "nix.conf"),
    `fsync-metadata = false\naccess-tokens = example.invalid=hunter2\n${moreConf}\n`,
  );
  process.env.NIX_CONF_DIR = conf;
  process.env.NIX_DAEMON_SOCKET_PATH = join(conf, "no-daemon");
  process.env.PATH = [process.env.KILN_TEST_NIX, process.env.PATH].filter(Boolean).join(delimiter);
  const store = await openLocalStore(await tempDir());
  const scratch = await tempDir();
  const usual = new JobFinder(store, { ...SETTINGS, scratch });

  const mirrors = new GitMirrors(await tempDir(), { timeoutSeconds: 100 });
  const records = new FetchRecords(await tempDir());
  const accessOf =
    (scope: string, credentials: GitCredential[] = []) =>
    () =>
      Promise.resolve({
        mirrors,
        records,
        git: { scope, credentials, farmKey: "" },
        isUpstream: () => Promise.resolve(false),
      });

  async function tree(files: Files): Promise<string> {
    const dir = join(await tempDir(), "source");
    await mkdir(dir);
    for (const [name, contents] of Object.entries(files)) {
      const path = join(dir, name);
      await mkdir(dirname(path), { recursive: true });
      await (typeof contents === "object" && "link" in contents
        ? symlink(contents.link, path)
        : writeFile(path, contents));
    }
    return dir;
  }

  /** Evaluates the flake.nix among the files, or else their release.nix. A string is a release.nix after PRELUDE. */
  async function start(
    source: string | Files,
    { settings, ...request }: Options = {},
    signal = new AbortController().signal,
  ) {
    const files = typeof source === "string" ? { "release.nix": PRELUDE + source } : source;
    const dir = await tree(files);
    const entry: DiscoveryRequest["entry"] =
      "flake.nix" in files
        ? { kind: "flake", dir, subdir: "", attrs: {} }
        : { kind: "file", input: "upload", path: "release.nix" };
    const sources = { upload: { type: "tree", dir, attrs: {} } } as const;
    const evaluator = settings ? new JobFinder(store, { ...SETTINGS, scratch, ...settings }) : usual;
    const defaults = {
      entry,
      sources,
      arguments: {},
      systems: null,
      allowImportFromDerivation: false,
      inputAccess: accessOf("acme"),
    };
    return evaluator.evaluate({ ...defaults, ...request }, signal);
  }

  async function evaluate(source: string | Files, options?: Options) {
    const found = new Map<string, Found>();
    const batches = await start(source, options);
    let step = await batches.next();
    for (; !step.done; step = await batches.next()) {
      for (const one of step.value) {
        if (found.has(one.name)) throw new Error(`${one.name} was found twice`);
        found.set(one.name, one);
      }
    }
    const job = (name: string) => {
      const one = found.get(name);
      if (one?.kind !== "job") throw new Error(`${name} is no job: ${JSON.stringify(one)}`);
      return one;
    };
    return {
      ...step.value,
      found,
      job,
      names: (kind: Found["kind"]) => [...found].flatMap(([name, one]) => (one.kind === kind ? name : [])).sort(),
      /** The tests have an expression show a value as a job's description. */
      shown: (name: string) => job(name).meta.description,
      error: (name: string) => {
        const one = found.get(name);
        if (one?.kind !== "error") throw new Error(`${name} is no error: ${JSON.stringify(one)}`);
        return one.message;
      },
    };
  }

  async function nix(program: string, ...args: string[]): Promise<string> {
    const all = [...store.args, "--option", "extra-experimental-features", "nix-command flakes", ...args];
    const result = await runNix(program, all, { env: store.env, signal: AbortSignal.timeout(60_000) });
    if (!result.ok) throw new Error(result.stderr);
    return result.stdout.trim();
  }

  return { store, accessOf, tree, start, evaluate, nix, jailed: (await usual.jailObstacle()) === null };
}
