import { createHmac } from "node:crypto";
import { request } from "node:http";
import { createRequire } from "node:module";
import { FORGE_KINDS, type Page, type Ref, type WebhookDelivery } from "@kiln/contracts";
import { addUser, createRepository, release, waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { serve, startJobsetFarm } from "../jobsets/jobsets.fixture";
import { FARM_SECRET, pushHook, pullRequestHook, send } from "./hooks.fixture";

const { farm, kiln, built, checked, finished, jobset } = await startJobsetFarm({
  KILN_WEBHOOK_SECRETS: `an-older-secret ${FARM_SECRET}`,
});

// Triggered jobsets find no repository here. That does not affect the answer to a webhook.
const host = await serve((_, response) => response.writeHead(404).end());
const COMMIT = "a".repeat(40);
const urlOf = (name: string) => `${host}/acme/${name}.git`;
const push = (name: string, branch = "main") => pushHook("github", urlOf(name), branch, COMMIT);
const deliveries = async (query = "") => (await farm.api<Page<WebhookDelivery>>("GET", `/deliveries${query}`)).items;

const follow = (project: string, name: string, values: string[], settings: object = {}) =>
  farm.api("POST", `/projects/${project}/jobsets`, {
    name,
    source: { kind: "file", input: "in0", file: null },
    inputs: Object.fromEntries(values.map((value, n) => [`in${n}`, { type: "git", value }])),
    pollSeconds: 0,
    ...settings,
  });

await farm.api("POST", "/projects", { name: "open" });
await farm.api("POST", "/projects", { name: "hush", private: true });
await follow("open", "app", [urlOf("app")]);
await follow("open", "docs", [urlOf("app-docs")]);
await follow("open", "off", [urlOf("app")], { enabled: false });
await follow("open", "stable", [`${host}/ACME/App stable`]);
await follow("open", "user", [urlOf("user"), `${urlOf("app")} main`]);
await follow("hush", "app", [urlOf("app")]);
const maintainer = await addUser(farm, "maintainer", { open: "maintainer" });

describe("a push", () => {
  it("triggers just the jobsets that follow that repository and branch, and not one that follows a longer name", async () => {
    const before = await checked("open:docs");

    expect((await send(farm, push("app"))).jobsetsTriggered).toEqual(["open:app", "open:user"]);
    expect((await send(farm, push("app", "stable"))).jobsetsTriggered).toEqual(["open:stable"]);

    expect(await jobset("open:docs")).toEqual(before);
    expect((await send(farm, push("app-docs"))).jobsetsTriggered).toEqual(["open:docs"]);
  });

  it("is listed with what it did, and a private project's part only for that project and administrators", async () => {
    const answer = await send(farm, push("app"));

    const outcome =
      "open:app was triggered; open:off is disabled; open:stable does not follow this branch; open:user was triggered";
    expect(answer.outcome).toBe(outcome);
    const seen = await maintainer.ask("GET", "/api/v1/projects/open/deliveries");
    expect(JSON.parse(seen.text).items[0]).toMatchObject({
      event: "push",
      ref: "refs/heads/main",
      commit: COMMIT,
      outcome,
    });
    expect(seen.text).not.toContain("hush");
    expect(await kiln("forge", "deliveries", "-n", "1")).toContain(`hush:app was triggered; ${outcome}`);
  });

  it("with a project's own secret triggers that project alone", async () => {
    const { webhookSecret: secret } = JSON.parse(
      await kiln("forge", "set", "hush", "--kind", "github", "--new-secret", "--json"),
    );

    expect((await send(farm, push("app"), { secret })).jobsetsTriggered).toEqual(["hush:app"]);

    expect(await deliveries("?limit=1")).toMatchObject([{ jobsetsTriggered: ["hush:app"] }]);
    expect(JSON.stringify(await farm.api("GET", "/projects/hush/forge"))).not.toContain(secret);
  });

  it("reaches a declaration, whose jobsets keep their branches, and a branch's name stays text", async () => {
    const code = await createRepository({
      "flake.nix": `{ outputs = _: { hydraJobs = import ./release.nix; }; }`,
      ...release(`{ job = plain "declared" [ ]; }`),
    });
    const spec = (description: string) => ({
      "spec.json": JSON.stringify({ main: { flake: `git+${code.url}`, checkinterval: 0, description } }),
    });
    const declaration = await createRepository(spec("before"));
    const input = { type: "git", value: declaration.url };
    await farm.api("POST", "/projects", {
      name: "declared",
      allowLocalInputs: true,
      declaration: { input, file: "spec.json" },
    });
    await checked("declared:.jobsets");
    await farm.api("PATCH", "/projects/declared/jobsets/main", { branches: ["*"] });
    await built("declared:main");

    const answer = await send(
      farm,
      pushHook("github", declaration.url, "main", await declaration.commit(spec("after"))),
    );
    const name = "--upload-pack=$(id);'a'&b#c%41";
    await code.git("update-ref", `refs/heads/${name}`, "HEAD");
    await send(farm, pushHook("gitea", code.url, name, await code.head()));

    expect(answer.jobsetsTriggered).toEqual(["declared:.jobsets"]);
    await checked("declared:.jobsets");
    expect(await jobset("declared:main")).toMatchObject({ description: "after", branches: ["*"] });
    const refs = await waitFor("the branch to be looked at", async () => {
      const { items } = await farm.api<Page<Ref>>("GET", "/projects/declared/jobsets/main/refs");
      return items[0]?.pending === false && items;
    });
    expect(refs).toMatchObject([{ name, error: null }]);
    expect((await finished(refs[0]?.evaluation ?? 0)).statuses).toEqual({ job: "succeeded" });
  });
});

describe.each(FORGE_KINDS)("a webhook of %s", (kind) => {
  const hook = pushHook(kind, urlOf("app-docs"), "main", COMMIT);

  it("with a wrong or missing signature gets 401, and changes nothing", async () => {
    const before = [await deliveries(), await checked("open:docs")];

    for (const secret of ["wrong", "", null]) expect((await send(farm, hook, { secret })).status).toBe(401);
    expect((await send(farm, { ...hook, payload: "{" }, { secret: "wrong" })).status).toBe(401);

    expect([await deliveries(), await jobset("open:docs")]).toEqual(before);
  });

  it("is taken with either secret, and as a form", async () => {
    for (const sending of [{ secret: "an-older-secret" }, { asForm: true }]) {
      expect((await send(farm, hook, sending)).jobsetsTriggered).toEqual(["open:docs"]);
    }
  });

  it("does nothing when it is repeated, even at the same time", async () => {
    const answers = await Promise.all([1, 2, 3].map(() => send(farm, hook, { id: "once" })));

    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
    expect(answers.flatMap(({ jobsetsTriggered }) => jobsetsTriggered)).toEqual(["open:docs"]);
    expect(await deliveries("?limit=1")).toMatchObject([{ forge: kind, repeats: 2 }]);
  });

  it("gets a friendly answer for a ping or an unknown event, and 400 for malformed JSON", async () => {
    for (const event of ["ping", "wiki"]) {
      expect(await send(farm, { kind, event, payload: {} })).toMatchObject({
        status: 200,
        outcome: expect.stringContaining("Kiln"),
      });
    }
    for (const payload of ['{"ref":', "", "[]", "null", '{"ref":7}']) {
      expect((await send(farm, { ...hook, payload })).status).toBe(400);
    }
  });
});

describe("the webhook routes", () => {
  it("take GitLab's signature only while it is fresh", async () => {
    const key = Buffer.from("a signing key");
    await farm.api("PATCH", "/projects/open/forge", {
      kind: "gitlab",
      webhookSecret: `whsec_${key.toString("base64")}`,
    });
    const payload = JSON.stringify(pushHook("gitlab", urlOf("app-docs"), "main", COMMIT).payload);
    const signedAt = async (ago: number) => {
      const time = String(Math.floor(Date.now() / 1000) - ago);
      const signature = createHmac("sha256", key).update(`id.${time}.${payload}`).digest("base64");
      const headers = {
        "webhook-id": "id",
        "webhook-timestamp": time,
        "webhook-signature": `v1,other v1,${signature}`,
      };
      return (await send(farm, { kind: "gitlab", event: "Push Hook", payload }, { secret: null, headers })).status;
    };

    expect([await signedAt(0), await signedAt(3600)]).toEqual([200, 401]);
  });

  it("take 24 MB and answer 413 to more than 25, while other routes keep their limit", async () => {
    const announce = (path: string, bytes: number) =>
      new Promise((resolve, reject) => {
        const headers = { "content-type": "application/json", "content-length": bytes };
        const sent = request(farm.url + path, { method: "POST", headers }, ({ statusCode }) => {
          resolve(statusCode);
          sent.destroy();
        });
        sent.on("error", reject).flushHeaders();
      });
    const large = {
      ...push("app-docs"),
      payload: Object.assign({ padding: "x".repeat(24e6) }, push("app-docs").payload),
    };

    expect((await send(farm, large)).jobsetsTriggered).toEqual(["open:docs"]);
    expect(await announce("/api/push-github", 25 * 1024 ** 2 + 1)).toBe(413);
    expect(await announce("/api/v1/session", 2 * 1024 ** 2)).toBe(413);
  });

  it("accept every push and pull request among GitHub's examples", async () => {
    const all: { name: string; examples: { ref?: string; number?: number }[] }[] = createRequire(import.meta.url)(
      "@octokit/webhooks-examples",
    );
    const hooks = all
      .filter(({ name }) => name === "push" || name === "pull_request")
      .flatMap(({ name, examples }) => examples.map((payload) => ({ kind: "github" as const, event: name, payload })));

    for (const hook of hooks) expect(await send(farm, hook)).toMatchObject({ status: 200 });

    expect(hooks.length).toBeGreaterThan(30);
    expect((await deliveries(`?limit=${hooks.length}`)).reverse()).toMatchObject(
      hooks.map(({ payload }) => ({
        ref: payload.ref ?? `refs/pull/${payload.number}/head`,
        repository: expect.stringMatching(/^github\.com\/[\w-]+\/[\w-]+$/),
      })),
    );
  });
});

it("a jobset takes 200 pull requests from forks, which leave room for the repository's own", async () => {
  await follow("open", "busy", [urlOf("busy")], { requests: true });
  const request = { head: COMMIT, title: "A change", target: "main", open: true, updatedAt: new Date().toISOString() };
  const open = async (number: number, fork: boolean) =>
    (await send(farm, pullRequestHook("github", urlOf("busy"), { ...request, number, fork }))).outcome;

  const outcomes = await Promise.all(Array.from({ length: 201 }, (_, n) => open(n + 1, true)));

  expect(outcomes.filter((outcome) => !outcome.includes("waits for a maintainer"))).toEqual([
    "open:busy follows 200 of its kind already, and takes no more",
  ]);
  expect(await open(300, false)).toBe("open:busy was triggered");
});

describe("a project's forge", () => {
  const change = (changes: object) => maintainer.ask("PATCH", "/api/v1/projects/open/forge", changes);

  it("is at a private address only on an administrator's word", async () => {
    expect((await change({ kind: "gitea", url: host })).status).toBe(403);

    let calls = 0;
    const named = (
      await serve((incoming, response) => {
        if (incoming.url?.startsWith("/api/")) calls++;
        response.writeHead(404).end();
      })
    ).replace("127.0.0.1", "localhost");
    await change({ kind: "gitea", url: named, credential: { token: "token" } });
    await follow("open", "named", [`${named}/acme/named.git`]);
    await send(farm, pushHook("gitea", `${named}/acme/named.git`, "main", COMMIT));

    await waitFor("the refusal", async () =>
      JSON.stringify(await farm.api("GET", "/projects/open/messages")).includes("not a public address"),
    );
    expect(calls).toBe(0);
  });

  it("loses its credential with its address, and refuses what could never work", async () => {
    await farm.api("PATCH", "/projects/open/forge", {
      kind: "gitea",
      url: `${host}/one`,
      credential: { token: "token" },
    });

    expect(JSON.parse((await change({ trustForks: true })).text)).toMatchObject({ credential: "token" });
    expect(await farm.api("PATCH", "/projects/open/forge", { url: `${host}/two` })).toMatchObject({ credential: null });
    for (const wrong of [
      { url: "localhost" },
      { url: host.replace("//", "//user:password@") },
      { credential: { appId: "1", privateKey: "key" } },
    ]) {
      expect((await change(wrong)).status).toBe(400);
    }
  });
});
