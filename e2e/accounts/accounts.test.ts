import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { redisUrl } from "@kiln/embedded";
import { hashPart } from "@kiln/nix-core";
import { connectRedis } from "@kiln/queue";
import { addUser, createNixStore, kiln, PASSWORD, release, startFarm, tempDir, visitor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { serve } from "../jobsets/jobsets.fixture";

const farm = await startFarm({ env: { KILN_CLOSED: "true" } });
const stranger = visitor(farm);
const SESSION = "/api/v1/session";

async function logIn(name, password = PASSWORD, headers = {}) {
  const answer = await stranger("POST", SESSION, { name, password }, headers);
  const cookie = answer.headers.get("set-cookie") ?? "";
  return { ...answer, cookie, ask: visitor(farm, { cookie: cookie.split(";")[0] }) };
}

const userOf = async (ask) => JSON.parse((await ask("GET", SESSION)).text).user;

describe("a session", () => {
  it("opens with the first administrator's password, in a cookie that scripts and other sites cannot use", async () => {
    const { cookie, ask } = await logIn("admin", readFileSync(join(farm.dataDir, "admin-password"), "utf8").trim());

    expect(cookie).toMatch(/^kiln_session=.*; HttpOnly; SameSite=Lax$/);
    expect(JSON.parse((await ask("GET", SESSION)).text)).toMatchObject({ user: "admin", administrator: true });
  });

  it("has a secure cookie behind a proxy that speaks HTTPS", async () => {
    await addUser(farm, "proxied");

    expect((await logIn("proxied", PASSWORD, { "x-forwarded-proto": "https" })).cookie).toContain("; Secure");
  });

  it("changes nothing for a page of another origin, which cannot log in either", async () => {
    await addUser(farm, "browsing");
    const { ask } = await logIn("browsing");
    const change = async (headers) =>
      (await ask("POST", "/api/v1/users/browsing/tokens", { name: "t" }, headers)).status;

    for (const site of ["cross-site", "same-site"]) expect(await change({ "sec-fetch-site": site })).toBe(403);
    for (const origin of ["http://127.0.0.1:1", "null"]) expect(await change({ origin })).toBe(403);
    expect((await logIn("browsing", PASSWORD, { "sec-fetch-site": "cross-site" })).status).toBe(403);
    expect(await change({ "sec-fetch-site": "same-origin" })).toBe(201);
    expect(await change({ origin: farm.url })).toBe(201);
  });

  it("ends by logging out, and is no token", async () => {
    await addUser(farm, "leaving");
    const { ask, cookie } = await logIn("leaving");
    const asToken = { authorization: `Bearer ${/=(.*?);/.exec(cookie)[1]}` };
    expect((await stranger("GET", SESSION, undefined, asToken)).status).toBe(401);

    await ask("DELETE", SESSION);

    expect(await userOf(ask)).toBeNull();
  });

  it("ends in other browsers when the password changes, which takes the current one", async () => {
    await addUser(farm, "careful");
    const [here, there] = await Promise.all([logIn("careful"), logIn("careful")]);
    const change = (current) =>
      here.ask("PUT", "/api/v1/users/careful/password", { password: "café and more", current });

    expect((await change("a guess")).status).toBe(403);
    const renewed = (await change(PASSWORD)).headers.get("set-cookie").split(";")[0];

    expect(await userOf(there.ask)).toBeNull();
    expect(await userOf(visitor(farm, { cookie: renewed }))).toBe("careful");
    expect((await logIn("careful", "cafe\u0301 and more")).status).toBe(201);
  });
});

describe("a token", () => {
  it("stops working when it is revoked, or its user deleted", async () => {
    const [revoked, deleted] = await Promise.all([addUser(farm, "revoked"), addUser(farm, "deleted")]);
    expect(await userOf(revoked.ask)).toBe("revoked");
    const { items } = await farm.api("GET", "/users/revoked/tokens");
    expect(items).toEqual([expect.objectContaining({ name: "for tests", usedAt: expect.any(String) })]);
    expect(JSON.stringify(items)).not.toContain(revoked.token);

    await farm.api("DELETE", `/users/revoked/tokens/${items[0].id}`);
    await farm.api("DELETE", "/users/deleted");

    for (const { ask } of [revoked, deleted]) expect((await ask("GET", "/api/v1/projects")).status).toBe(401);
  });

  it("only reads if it is read-only, or comes as a netrc password", async () => {
    const { secret } = await farm.api("POST", "/users/admin/tokens", { name: "netrc", readOnly: true });
    const readOnly = visitor(farm, { authorization: `Bearer ${secret}` });
    const basic = visitor(farm, { authorization: `Basic ${btoa(`nix:${farm.token}`)}` });

    for (const ask of [readOnly, basic]) expect((await ask("GET", "/api/v1/projects")).status).toBe(200);
    expect((await readOnly("POST", "/api/v1/users/admin/tokens", { name: "more" })).status).toBe(403);
    expect((await basic("POST", "/api/v1/users/admin/tokens", { name: "more" })).status).toBe(401);
  });
});

it("limits wrong passwords, even those sent at once, and not for the user at another address", async () => {
  await addUser(farm, "guessed");
  const from = (address) => ({ "x-forwarded-for": address });

  const guesses = await Promise.all(
    Array.from({ length: 14 }, (_, n) => logIn("Guessed", `guess ${n}`, from("127.0.0.2"))),
  );

  expect(guesses.map(({ status }) => status).sort()).toEqual([...Array(10).fill(401), ...Array(4).fill(429)]);
  const right = await logIn("guessed", PASSWORD, from("127.0.0.2"));
  expect([right.status, Number(right.headers.get("retry-after")) > 0]).toEqual([429, true]);
  expect((await logIn("guessed", PASSWORD, from("127.0.0.3"))).status).toBe(201);

  // This is how Redis sees the lockout once its clock has been set back by a day.
  const redis = await connectRedis(redisUrl(join(farm.dataDir, "redis")), console.error);
  expect(await redis.expire("kiln:logins:pair:127.0.0.2 guessed", 86_400).finally(() => redis.quit())).toBe(1);
  expect((await logIn("guessed", PASSWORD, from("127.0.0.2"))).status).toBe(201);
});

it("records what a request acted on, whatever else its body claims", async () => {
  await farm.api("POST", "/projects", { name: "audited" });
  await farm.api("PUT", "/projects/audited/credentials", { prefix: "real", secret: { token: "t" } });

  await farm.api("DELETE", "/projects/audited/credentials?prefix=real", { prefix: "claimed" });

  expect((await farm.api("GET", "/audit")).items[0].action).toBe("Delete the credential of audited for real");
});

it("keeps the last administrator, and refuses a name that differs from another only in case", async () => {
  await expect(farm.api("DELETE", "/users/admin")).rejects.toThrow("409: admin is the only administrator");
  await expect(farm.api("PATCH", "/users/admin", { administrator: false })).rejects.toThrow("409");
  await expect(farm.api("POST", "/users", { name: "Admin" })).rejects.toThrow("409: The user Admin exists already");
});

describe("a closed farm", () => {
  it("tells a stranger nothing on any route that reads", async () => {
    const routes = await farm.api("GET", "/routes");
    const reading = routes.filter(({ permission }) => /^(read|view )/.test(permission));
    const path = (url) => url.replace(/:hash\(.*\)/, "0".repeat(32)).replace(/:\w+\??/g, "1");

    const statuses = await Promise.all(
      reading.map(async ({ method, url, hydra }) => {
        const { status } = await stranger(method, path(url), undefined, { accept: "application/json" });
        return `${hydra ? "Hydra's" : "Kiln's"} ${status}`;
      }),
    );

    expect(new Set(statuses)).toEqual(new Set(["Kiln's 401", "Hydra's 403"]));
    expect((await stranger("GET", "/healthz")).status).toBe(200);
  });

  it("still gives a browser the dashboard, also by way of Hydra's addresses", async () => {
    const browser = visitor(farm, { accept: "text/html" });
    for (const path of ["/", "/login"]) expect((await browser("GET", path)).text).toContain("<html");
    expect((await browser("GET", "/build/1")).headers.get("location")).toBe("/builds/1");
    expect((await browser("GET", "/job/app/main/hello/latest")).headers.get("location")).toBe("/login");
  });

  it("serves its cache to a Nix with a netrc file, and to no other", async () => {
    const { out } = (await farm.build(release(`{ job = plain "job" [ ]; }`))).job("job").outputs;
    const { secret } = await farm.api("POST", "/users/admin/tokens", { name: "nix", readOnly: true });
    const netrc = join(await tempDir(), "netrc");
    writeFileSync(netrc, `machine 127.0.0.1 login nix password ${secret}\n`);
    const copy = async (conf) => {
      const store = await createNixStore({ conf: `trusted-public-keys = ${farm.publicKey}\n${conf}` });
      return store.run("nix", ["copy", "--from", farm.url, out]);
    };

    expect(await copy("")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/401|not appear to be a binary cache/),
    });
    expect(await copy(`netrc-file = ${netrc}`)).toMatchObject({ code: 0 });

    const reader = visitor(farm, { authorization: `Bearer ${secret}` });
    const [, nar] = /^URL: (.*)$/m.exec((await reader("GET", `/${hashPart(out)}.narinfo`)).text);
    expect((await reader("GET", `/${nar}`)).headers.get("cache-control")).toMatch(/^private,/);
  });
});

describe("the command line", () => {
  it("logs in, sends the token to that farm alone, and revokes it on logging out", async () => {
    const config = await tempDir();
    const run = (args, input, env) => kiln(args, { input, env: { XDG_CONFIG_HOME: config, ...env } });
    const logIn = (password) => run(["login", farm.url, "--user", "typing", "--password-stdin"], `${password}\n`);
    await farm.kiln(["user", "add", "typing", "--password-stdin"], { input: PASSWORD });
    await farm.kiln(["member", "set", "uploads", "typing", "maintainer"]);
    const sent = [];
    const other = await serve((request, response) => {
      sent.push(request.headers.authorization);
      response.writeHead(404).end();
    });

    expect(await logIn("a guess")).toMatchObject({ code: 2, stderr: expect.stringContaining("password is wrong") });
    await logIn(PASSWORD);

    const file = join(config, "kiln", "login");
    const token = readFileSync(file, "utf8").split("\n")[1];
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect((await run(["whoami"])).stdout).toMatch(/User +typing\nMaintainer of +uploads/);
    await run(["whoami"], "", { KILN_URL: other });
    expect(sent).toEqual([undefined]);

    await run(["logout"]);
    expect(existsSync(file)).toBe(false);
    expect((await stranger("GET", SESSION, undefined, { authorization: `Bearer ${token}` })).status).toBe(401);
  });

  it("resets the administrator's password without a token, whether the farm runs or not", async () => {
    const reset = async () => (await kiln(["reset-password", "--data", farm.dataDir])).stdout.trim();

    expect((await logIn("admin", await reset())).status).toBe(201);
    await farm.stop();
    const password = await reset();
    await farm.start();

    expect((await logIn("admin", password)).status).toBe(201);
    expect((await farm.kiln(["audit", "--limit", "2"])).stdout).toContain("Reset the password of admin");
  });
});
