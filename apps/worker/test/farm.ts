// A worker in the test's own process, on real PostgreSQL, Redis, sshd and Nix. This file does the API's share of the
// work: it stores derivations as steps, and offers the ready ones to the worker.
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { FolderStorage, LogStore } from "@kiln/cache";
import { connect } from "@kiln/db";
import { controlBuild } from "@kiln/db/builds";
import { ensureUploadJobset, queueEvaluation, storePlan, takeEvaluation } from "@kiln/db/evaluations";
import { addMachine } from "@kiln/db/machines";
import { registerProcess } from "@kiln/db/processes";
import { listClasses } from "@kiln/db/steps";
import { startPostgres, startRedis } from "@kiln/embedded";
import { derivationOptions, parseDerivation, parseStorePath, type StorePath } from "@kiln/nix-core";
import { Bus, connectRedis, StepQueues } from "@kiln/queue";
import { configureLog, connectInfrastructure, openStores, ReconcileLoop } from "@kiln/server";
import { readSettings } from "@kiln/settings";
import {
  createNixStore,
  LOCAL_SYSTEM,
  NIX_PRELUDE,
  onCleanup,
  tempDir,
  waitFor,
  type TestMachine,
} from "@kiln/testkit";
import "reflect-metadata";
import { onTestFinished } from "vitest";
import { startWorker } from "../src/worker.module";

const META = { description: null, license: null, homepage: null, maintainers: [], priority: 100 };
const RECIPE = { source: "src", flakeReference: false, file: null, inputs: {}, systems: null };

const [postgres, redis, evaluator] = await Promise.all([
  tempDir().then((dir) => startPostgres(dir)),
  tempDir().then((dir) => startRedis(dir)),
  createNixStore(),
]);
const admin = connect(postgres.url, 1);
for (const stop of [() => postgres.stop(), () => redis.stop(), () => admin.end()]) onCleanup(stop);

/** A farm with one worker and an empty database, until the end of the current test. */
export async function startWorkerFarm(...machines: TestMachine[]) {
  const [dir, database] = [await tempDir(), `farm_${randomUUID().slice(0, 8)}`];
  await admin.unsafe(`create database ${database}`);
  const cacheDir = join(dir, "cache");
  const settings = readSettings({
    KILN_DATABASE_URL: `${postgres.url.replace("/postgres?", `/${database}?`)}&synchronous_commit=off`,
    KILN_REDIS_URL: redis.url,
    KILN_CACHE_URL: `file://${cacheDir}`,
    KILN_SECRET_KEY: randomUUID(),
    KILN_DATA_DIR: dir,
    KILN_UPSTREAMS: "",
    KILN_DOWNLOAD_RETRY_SECONDS: "0",
    KILN_LOG_LEVEL: "error",
  });
  process.stdout.setMaxListeners(0);
  configureLog("worker", settings);

  const sql = connect(settings.KILN_DATABASE_URL, 3);
  const open = () => connectRedis(redis.url, console.error);
  const [client, subscriber] = await Promise.all([open(), open()]);
  await client.flushall();
  const bus = new Bus(client, subscriber, console.error);
  const queues = new StepQueues(client, console.error);
  const infrastructure = await connectInfrastructure("worker", settings);
  const worker = await startWorker(infrastructure.module);
  let stopped: Promise<void> | undefined;
  const stopWorker = () => (stopped ??= worker.close().then(() => infrastructure.close()));

  const dispatcher = new ReconcileLoop("dispatch", async () => {
    for (const { id } of await listClasses(sql)) {
      const ready = await sql<{ id: number }[]>`select id from steps where status = 'ready' and class_id = ${id}`;
      await queues.replace(
        id,
        await queues.peek(id),
        ready.map((step) => step.id),
      );
    }
    bus.send("offered");
  });
  bus.listen(["steps", "machines"], dispatcher.wake);
  onTestFinished(async () => {
    await stopWorker();
    await dispatcher.stop();
    await Promise.all([client.quit(), subscriber.quit(), sql.end()]);
  });

  const farm = {
    sql,
    bus,
    cacheDir,
    drain: () => worker.drain(),
    stopWorker,

    async addMachine({ name, keyFile, hostKey }: TestMachine, supportedFeatures: string[] = [], health = "up") {
      const entry = { name, key: keyFile, hostKey, systems: [LOCAL_SYSTEM], maxJobs: 1, speed: 1 };
      await addMachine(sql, { ...entry, supportedFeatures, mandatoryFeatures: [] }, null);
      bus.send("machines");
      await farm.machineBecomes({ name }, health);
    },

    /** Queues a build of a Nix expression, which has the test kit's prelude in scope. Returns its output's path. */
    async build(expression: string): Promise<StorePath> {
      const steps = await instantiate(expression);
      const { name, drvPath, system, outputs } = steps.at(-1)!;
      const api = randomUUID();
      await registerProcess(
        sql,
        api,
        { role: "api", host: "here", pid: 1, machineSelector: "", draining: false },
        3600,
      );
      await queueEvaluation(sql, await ensureUploadJobset(sql, name), { ...RECIPE, allowImportFromDerivation: false });
      const meta = { ...META, timeout: 600, maxSilent: 600 };
      const job = { name, drvPath, system, outputs, meta, constituents: null, constituentDrvs: [], cached: false };
      await storePlan(sql, (await takeEvaluation(sql, api, []))!, { steps, jobs: [job], errors: [] });
      bus.send("steps");
      return outputs.out;
    },

    async cancel(job: string) {
      await controlBuild(sql, (await sql`select id from builds where job = ${job}`)[0]!.id, "cancel");
      bus.send("revoked", "steps");
    },

    statusOf: async (step: string) => (await sql`select status from steps where name = ${step}`)[0]!.status,
    stepBecomes: (step: string, status: string) =>
      waitFor(`${step} to be ${status}`, async () => (await farm.statusOf(step)) === status),

    /** The oldest first. */
    attemptsAt: async (step: string) => [
      ...(await sql`
        select attempts.status, attempts.error, phase, log, machines.name as machine, slot is not null as holds_slot
        from attempts join steps on steps.id = step_id join machines on machines.id = machine_id
        where steps.name = ${step} order by attempts.id`),
    ],
    triesLostBy: async (step: string) =>
      (await sql`select cardinality(faulted_on) as tries from steps where name = ${step}`)[0]!.tries,

    machine: async ({ name }: { name: string }) =>
      (await sql`select health, error from machines where name = ${name}`)[0]!,
    machineBecomes: (machine: { name: string }, health: string) =>
      waitFor(`${machine.name} to be ${health}`, async () => (await farm.machine(machine)).health === health),

    readLog: (log: string) => text(new LogStore(new FolderStorage(cacheDir)).readFrom(log, 0, null)),

    /** Has stock Nix copy a path's closure from the cache, with signatures required, and returns the path's text. */
    async fetch(path: StorePath): Promise<string> {
      const { cache } = await openStores(sql, settings);
      const store = await createNixStore({ conf: `trusted-public-keys = ${cache.publicKey}\nrequire-sigs = true` });
      const { code, stderr } = await store.run("nix", ["copy", "--from", `file://${cacheDir}`, path]);
      if (code !== 0) throw new Error(`nix copy failed: ${stderr}`);
      return readFileSync(join(store.root, path), "utf8");
    },
  };
  await Promise.all(machines.map((machine) => farm.addMachine(machine)));
  return farm;
}

/** The steps of an expression, each after its dependencies. */
async function instantiate(expression: string) {
  const { code, stdout, stderr } = await evaluator.run("nix-instantiate", [
    "-E",
    `let ${NIX_PRELUDE} in ${expression}`,
  ]);
  if (code !== 0) throw new Error(`nix-instantiate failed: ${stderr}`);
  const read = (drvPath: StorePath) => readFileSync(join(evaluator.root, drvPath));
  const outputOf = (drvPath: StorePath) => parseDerivation(read(drvPath)).outputs.get("out")!.path!;
  const closure = (drvPath: StorePath): StorePath[] => [
    ...[...parseDerivation(read(drvPath)).inputDrvs.keys()].flatMap(closure),
    drvPath,
  ];
  return closure(parseStorePath(stdout.trim())).map((drvPath) => {
    const drv = parseDerivation(read(drvPath));
    const dependencies = [...drv.inputDrvs.keys()];
    return {
      drvPath,
      name: drv.env.get("name")!,
      system: drv.system,
      features: derivationOptions(drv).requiredFeatures,
      prefersLocal: false,
      needsResolving: false,
      text: read(drvPath),
      outputs: { out: outputOf(drvPath) },
      inputs: dependencies.map(outputOf),
      floating: null,
      dependencies,
    };
  });
}

/** A derivation that runs until its gate is opened, and a way to see its builders among this host's processes. */
export function gated(name: string) {
  const marker = randomUUID();
  const builders = () =>
    readdirSync("/proc").filter((pid) => {
      try {
        const command = readFileSync(`/proc/${pid}/cmdline`, "utf8");
        return command.startsWith("sh\0") && command.includes(marker);
      } catch {
        // This is no process, or it has ended since the listing.
        return false;
      }
    });
  return { expression: `drv "${name}" "\${gate "${name}"}; echo ${name} > $out # ${marker}" { }`, builders };
}
