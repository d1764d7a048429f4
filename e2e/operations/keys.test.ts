import { appendFileSync, existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { hashPart } from "@kiln/nix-core";
import { createNixStore, fetchFromFarm, FLOATING, LOCAL_SYSTEM, openGate, release } from "@kiln/testkit";
import { startedOn, startFarm, startMachine, tempDir, waitFor, writeProject } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { watchedBucket } from "../faults/caches";
import { startCluster } from "../faults/cluster";
import { prepareServer } from "../faults/server";

describe("a farm of several processes", async () => {
  const bucket = await watchedBucket();
  const cluster = await startCluster(bucket, { KILN_LEASE_SECONDS: "8" }, 1);
  const { farm, clients } = cluster;
  const kiln = async (...args: string[]) => {
    const { code, stdout, stderr } = await farm.kiln(args);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };
  const oldKey = await kiln("machine", "key");
  const [early, late] = await Promise.all(
    ["early", "late"].map(async (feature) => {
      const features = [feature, "ca-derivations"];
      const host = await startMachine({ features, authorizedKeys: [oldKey] });
      const entry = { name: host.name, systems: [LOCAL_SYSTEM], supportedFeatures: features, maxJobs: 2 };
      await farm.api("POST", "/machines", entry);
      return { ...host, authorizedKeys: join(dirname(host.keyFile), "authorized_keys") };
    }),
  );
  const on = (feature: string) => `{ requiredSystemFeatures = [ "${feature}" ]; }`;
  const buildOn = async (feature: string, name: string) =>
    (await farm.build(release(`{ job = drv "${name}" "echo > $out" ${on(feature)}; }`))).code;
  const audited = async () => (await farm.api("GET", "/audit")).items.map(({ action }) => action);

  it("changes its SSH key while a build runs, and does not retire the old one while a machine needs it", async () => {
    const running = farm.build(release(`{ job = drv "long" "\${gate "long"}; echo > $out" ${on("early")}; }`));
    await waitFor("the build to start", () => startedOn(early).includes("long"));

    const newKey = await kiln("ssh-key", "rotate");
    expect([await kiln("machine", "key"), await kiln("ssh-key", "rotate")]).toEqual([newKey, newKey]);
    writeFileSync(early.authorizedKeys, `${newKey}\n`);
    const check = await farm.kiln(["ssh-key", "check"]);
    expect(check.code).toBe(1);
    expect(check.stdout).toMatch(new RegExp(`${early.name} +accepted`));
    expect(check.stdout).toMatch(new RegExp(`${late.name} +refused`));
    expect((await farm.kiln(["ssh-key", "retire"])).stderr).toContain(`has not logged in to ${late.name}.`);
    await late.stop();
    expect((await farm.kiln(["ssh-key", "retire"])).stderr).toContain(`has not logged in to ${late.name}.`);
    await late.start();
    expect(await buildOn("late", "with-the-old-key")).toBe(0);

    appendFileSync(late.authorizedKeys, `${newKey}\n`);
    expect(await kiln("ssh-key", "retire")).toBe(oldKey);
    await openGate("long", early);
    expect((await running).code).toBe(0);
    await late.stop();
    writeFileSync(late.authorizedKeys, `${newKey}\n`);
    await late.start();

    expect(await buildOn("late", "with-the-new-key")).toBe(0);
    expect(startedOn(early)).toEqual(["long"]);
    expect(await clients[1].api("GET", "/ssh-key")).toEqual({ publicKey: newKey, newKey: null });
    expect(await audited()).toContain(`Retire the old SSH key in favour of ${newKey}`);
  });

  it("revokes a signing key, and finishes signing its bucket anew after both APIs were killed", async () => {
    const files = release(
      `rec { floating = drv "floating" "echo > $out" ${FLOATING}; top = plain "top" [ floating ]; }`,
    );
    const { out } = (await farm.build(files)).job("top").outputs;
    const name = farm.publicKey.split(":")[0];
    const signers = async (url: string) =>
      (await (await fetch(`${url}/${hashPart(out)}.narinfo`)).text()).match(/(?<=^Sig: )[^:]+/gm)?.join();
    const newKey = await kiln("cache", "key", "rotate", "--name", "second");
    for (const { url } of clients)
      await waitFor("both signatures", async () => (await signers(url)) === `${name},second`);

    bucket.refuseWrites(true);
    expect(await farm.kiln(["cache", "key", "revoke", name])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("could not be signed anew"),
    });
    // The APIs had these in memory, where they would stay for a minute.
    for (const { url } of clients)
      await waitFor("one signature", async () => (await signers(url)) === "second", 15_000);
    await Promise.all(cluster.apis.map((api) => api.end("SIGKILL")));
    bucket.refuseWrites(false);
    await Promise.all(cluster.apis.map((api) => api.start()));
    await waitFor("the end", async () => (await farm.api("GET", "/cache/key/revocation")).pending === 0);

    const report = JSON.parse(await kiln("cache", "key", "revoke", name, "--json"));
    expect(report).toMatchObject({ publicKey: newKey, earlierKeys: [], revoked: [name], forgotten: 0 });
    await fetchFromFarm(farm, [out], newKey);
    await expect(fetchFromFarm(farm, [out], farm.publicKey)).rejects.toThrow(/signature/);
    expect(await audited()).toContain(`Revoke the signing key ${name}`);

    // Nix 2.8 is not safe to fetch realisations over HTTP, so it gets a copy of the bucket's files.
    const copy = await tempDir();
    const { searchParams, hostname } = new URL(bucket.env.KILN_CACHE_URL);
    const endpoint = searchParams.get("endpoint").replace(/^(?!http:)/, "http://");
    for (const key of new Set(
      bucket.arrivals.filter((key) => /^(nar\/|realisations\/|nix-cache-info|\w+\.narinfo)/.test(key)),
    )) {
      const bytes = Buffer.from(await (await fetch(`${endpoint}/${hostname}/${key}`)).arrayBuffer());
      if (/\.(narinfo|doi)$/.test(key)) expect(bytes.toString(), key).toMatch(/(Sig: |\[")second:/);
      mkdirSync(dirname(join(copy, key)), { recursive: true });
      writeFileSync(join(copy, key), bytes);
    }
    const conf = `substituters = file://${copy}\ntrusted-public-keys = ${newKey}\nrequire-sigs = true\nmax-jobs = 0`;
    const store = await createNixStore({ conf });
    const fetched = await store.run("nix-build", [
      join(await writeProject(files), "release.nix"),
      "--no-out-link",
      "-A",
      "top",
    ]);
    expect(fetched.stdout.trim(), fetched.stderr).toBe(out);
  });

  it("rotates its secret key once every process has the new one, and then refuses a process with the old", async () => {
    const NEW = "the-new-secret-key-of-a-test";
    const rotate = () => farm.kiln(["secret-key", "rotate", "--json"]);
    expect((await rotate()).stderr).toContain("First restart every process with a new key in KILN_NEW_SECRET_KEY");
    await Promise.all(cluster.apis.map((api) => api.end("SIGINT")));
    const settings = { ...cluster.settings, KILN_NEW_SECRET_KEY: NEW, KILN_PORT: new URL(farm.url).port };
    await (await prepareServer("api", "api-with-both", settings, join(await tempDir(), "log"))).start();
    expect((await rotate()).stderr).toMatch(new RegExp(`the worker on \\S+ \\(pid ${cluster.workers[0].pid}\\)`));
    await cluster.workers[0].end("SIGINT");
    await (await cluster.prepareWorker("worker-with-both", { KILN_NEW_SECRET_KEY: NEW })).start();

    // The leases of the APIs that were killed may not have run out yet.
    const { stdout } = await waitFor("the rotation", async () => {
      const result = await rotate();
      return result.code === 0 && result;
    });

    expect(JSON.parse(stdout)).toEqual({ secrets: 3 });
    expect(await buildOn("late", "after-the-rotation")).toBe(0);
    await (await cluster.prepareWorker("worker-with-the-new", { KILN_SECRET_KEY: NEW })).start();
    expect(await farm.kiln(["worker"], { env: { ...cluster.settings, KILN_DATA_DIR: await tempDir() } })).toMatchObject(
      {
        code: 2,
        stderr: expect.stringMatching(/^KILN_SECRET_KEY does not open .* last rotated to\.\n$/),
      },
    );
    expect(await audited()).toContain("Rotate the secret key");
  });
});

it("kiln up has its key file replaced, and starts after a rotation that was cut short at either end", async () => {
  const farm = await startFarm({ workers: 0 });
  const [file, { publicKey }] = [join(farm.dataDir, "secret-key"), farm];
  const rotate = () => farm.kiln(["secret-key", "rotate", "--data", farm.dataDir]);
  const old = readFileSync(file, "utf8");
  expect((await rotate()).stderr).toContain("Stop it first");
  await farm.stop();

  // An earlier try was killed before it changed the database.
  writeFileSync(`${file}.next`, "a key that nothing was encrypted with\n");
  expect(await rotate()).toMatchObject({ code: 0, stderr: expect.stringContaining("Encrypted 3 secrets anew") });
  const rotated = readFileSync(file, "utf8");
  expect([rotated === old, statSync(file).mode & 0o777, existsSync(`${file}.next`)]).toEqual([false, 0o600, false]);
  // This is what a kill just after the change of the database leaves.
  renameSync(file, `${file}.next`);
  writeFileSync(file, old);
  await farm.start();

  expect([farm.publicKey, readFileSync(file, "utf8")]).toEqual([publicKey, rotated]);
  expect((await farm.api("GET", "/audit")).items[0]).toMatchObject({ action: "Rotate the secret key" });
});
