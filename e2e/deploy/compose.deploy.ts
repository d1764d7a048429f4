import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { farmClient, fetchFromFarm, release, runProgram, waitFor, writeProject } from "@kiln/testkit";
import { beforeAll, describe, expect, test } from "vitest";
import { COMPOSE_FILE, composeUp, SERVICES } from "./compose-as-processes";
import { succeed } from "./programs";

test("Compose accepts the file, and publishes only the API, on loopback", async () => {
  const plugin = await runProgram("sh", ["-c", "docker compose version"]);
  const compose = plugin.code === 0 ? ["docker", "compose"] : ["docker-compose"];
  const config = await succeed([...compose, "--file", COMPOSE_FILE, "config"], {
    env: { ...process.env, KILN_LISTEN: undefined },
  });
  expect(config.match(/^ +ports:/gm)).toHaveLength(1);
  expect(config).toMatch(/127\.0\.0\.1:3000:3000|host_ip: 127\.0\.0\.1/);
});

test("a worker is given longer to stop than it drains", () => {
  const { stop_grace_period = "", environment } = SERVICES.worker;
  expect(Number(/^(\d+)s$/.exec(stop_grace_period)?.[1])).toBeGreaterThan(Number(environment?.KILN_DRAIN_SECONDS) + 15);
});

describe("the services, as plain processes", () => {
  let stack: Awaited<ReturnType<typeof composeUp>>;
  const farm = farmClient("", "");
  const secret = (name: string) => readFileSync(join(stack.volume("secrets"), name), "utf8").trim();

  beforeAll(async () => {
    stack = await composeUp({ worker: 2 });
    farm.url = `http://127.0.0.1:${stack.port("3000")}`;
    farm.token = readFileSync(join(stack.volume("api"), "admin-token"), "utf8").trim();
    farm.publicKey = (await farm.api<{ publicKey: string }>("GET", "/cache")).publicKey;
  });

  test("evaluate in a jail, build on the machine, and serve the result", async () => {
    const run = await farm.build(release(`{ top = plain "top" [ (plain "base" [ ]) ]; }`));
    const { status, machine, outputs } = run.job("top");
    expect([status, machine]).toEqual(["succeeded", expect.stringContaining(`:${stack.port("2222")}`)]);
    expect((await fetchFromFarm(farm, [outputs?.out])).read(outputs?.out)).toMatch(/^top .*-base\n$/);
    expect((await stack.replicas("api"))[0].output()).not.toContain("restricted mode alone");
  });

  test("have random secrets, which a second start keeps, as it keeps the one machine", async () => {
    const names = ["postgres-password", "redis-password", "secret-key"];
    const before = names.map(secret);
    expect(new Set(before.filter((text) => /^[\da-f]{64}$/.test(text))).size).toBe(3);
    expect(statSync(join(stack.volume("secrets"), "secret-key")).mode & 0o777).toBe(0o600);
    expect((await runProgram("redis-cli", ["-p", stack.port("6379"), "ping"])).stdout).toContain("NOAUTH");

    await stack.exec("secrets");
    await stack.exec("enrol");
    expect(names.map(secret)).toEqual(before);
    expect(await stack.exec("api", ["with-secrets", "kiln", "machines", "export"])).toMatch(/^ssh:[^\n]+\n$/);
  });

  test("finish a running step after SIGTERM to the workers", async () => {
    // The machine shares no folder with the test, but a build's own folder lies in its volume.
    const script = "echo > waiting; until [ -e go ]; do sleep 0.05; done; echo > $out";
    const run = farm.build(release(`{ slow = drv "slow" "${script}" { }; }`));
    const find = ["find", stack.volume("machine"), "-name", "waiting", "-printf", "%h", "-quit"];
    const folder = await waitFor("the step", async () => (await runProgram(find[0], find.slice(1))).stdout);

    const stopped = (await stack.replicas("worker")).map((worker) => worker.stop("SIGTERM"));
    expect(await Promise.race(stopped), "the idle worker's status").toBe(0);
    await writeProject({ go: "" }, folder);
    expect((await run).job("slow").status).toBe("succeeded");
    expect(await Promise.all(stopped)).toEqual([0, 0]);
  });
});
