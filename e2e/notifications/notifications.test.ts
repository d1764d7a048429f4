import { createHmac } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { Notification } from "@kiln/contracts";
import {
  addUser,
  createRepository,
  freePort,
  onCleanup,
  openGate,
  release,
  visitor,
  waitFor,
  writeProject,
} from "@kiln/testkit";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { describe, expect, it } from "vitest";
import { serve, startJobsetFarm } from "../jobsets/jobsets.fixture";

const SECRET = "a secret of enough length";
const JOBSET = "/api/v1/projects/app/jobsets/main";

const mails = [];
const smtpPort = await freePort();
const smtp = new SMTPServer({
  disabledCommands: ["STARTTLS"],
  disableReverseLookup: true,
  allowInsecureAuth: true,
  onAuth: ({ username, password }, _, done) => done(null, password === "p@ss" ? { user: username } : {}),
  onRcptTo: ({ address }, _, done) => done(address.startsWith("gone@") ? new Error("No such user") : null),
  async onData(stream, { envelope }, done) {
    mails.push({ mail: await simpleParser(stream), to: envelope.rcptTo.map(({ address }) => address).join() });
    done();
  },
});
await once(smtp.listen(smtpPort, "127.0.0.1"), "listening");
onCleanup(() => void smtp.close());

const calls = [];
let down = false;
const receiver = await serve(async (request, response) => {
  const body = await text(request);
  if (down) return void response.writeHead(503, { "retry-after": "1" }).end();
  calls.push({ path: request.url, headers: request.headers, body });
  response.end();
});

const { farm, machine, kiln, add, built, rebuilt, finished } = await startJobsetFarm({
  KILN_SMTP_URL: `smtp://kiln:p%40ss@127.0.0.1:${smtpPort}`,
  KILN_MAIL_FROM: "Kiln <ci@example.org>",
  KILN_PUBLIC_URL: "https://ci.example.org",
});

const MAINTAINERS = `[ { email = "owner@example.org"; } "root@localhost" "a@example.org, b@example.org" ]`;
const jobs = (script) =>
  release(`{
    steady = plain "steady" [ ];
    top = plain "top" [ (drv "library" ''${script}; echo > $out'' { }) ] // { meta.maintainers = ${MAINTAINERS}; };
  }`);
const repository = await createRepository(jobs("true"));
await add("app:main", repository.url);
await built("app:main");

const badge = async (path = "") => (await visitor(farm)("GET", `${JOBSET}${path}/badge.svg`)).text;
const badgeSays = (state, path) => waitFor(`a ${state} badge`, async () => (await badge(path)).includes(`>${state}<`));
await badgeSays("passing");

const secretFile = join(await writeProject({ secret: SECRET }), "secret");
const hook = (path, ...options) => kiln("notify", "webhook", "app", receiver + path, "--allow-private", ...options);
await kiln("notify", "mail", "app", "team@example.org", "gone@example.org", "--maintainers");
await Promise.all([
  farm.api("POST", "/projects/app/subscriptions", { target: { kind: "mail", addresses: ["Team@example.org"] } }),
  hook("/always-path", "--secret-file", secretFile, "--always", "--jobset", "main"),
  hook("/chat-path", "--slack"),
]);

const messages = async () => (await farm.api("GET", "/projects/app/messages?limit=500")).items;
const callsTo = (path) => calls.filter((call) => call.path === path);

/** The messages since the last call. It waits until the subscriber to every event has one, and the outbox is empty. */
async function news() {
  await waitFor("the webhook", () => callsTo("/always-path").length > 0);
  await waitFor("an empty outbox", async () => (await messages()).every(({ status }) => status !== "waiting"));
  const [signed, chat] = [callsTo("/always-path"), callsTo("/chat-path")];
  calls.length = 0;
  expect(signed).toHaveLength(1);
  const arrived = mails.splice(0);
  return {
    signed: signed[0],
    notification: Notification.parse(JSON.parse(signed[0].body)),
    chat: chat.map(({ body }) => JSON.parse(body).text),
    to: arrived.map(({ to }) => to).sort(),
    mail: arrived[0]?.mail,
  };
}

async function push(files, message) {
  await repository.commit(files, message);
  return rebuilt("app:main");
}

describe("a jobset's subscribers", () => {
  const FLAKY = `echo "no <libfoo> here"; test -e /shared/gate-mended`;
  let broken;

  it("hear of a break once each, with the commits and the end of the log that caused it", async () => {
    await repository.commit({ notes: "1" }, "Tell <!channel> & all");
    broken = await push(jobs(FLAKY), "Use libfoo");

    const { signed, notification, chat, to, mail } = await news();

    expect(to).toEqual(["owner@example.org", "team@example.org"]);
    expect(mail.subject).toBe("[Kiln] app:main: top broke");
    expect(mail.text).toContain(`https://ci.example.org/evaluations/${broken.id}`);
    expect(mail.text).toMatch(/Use libfoo.*Tell <!channel> & all.*log of library:\n {2}no <libfoo> here/s);
    expect(notification).toMatchObject({
      event: "broken",
      broken: { count: 1, jobs: [{ name: "top", status: "dependency-failed" }] },
      log: { name: "library", text: "no <libfoo> here" },
    });
    const signature = createHmac("sha256", SECRET).update(signed.body).digest("hex");
    expect(signed.headers["x-kiln-signature-256"]).toBe(`sha256=${signature}`);
    expect(chat).toEqual([expect.stringContaining("Tell &lt;!channel&gt; &amp; all")]);
    expect((await messages()).filter(({ status }) => status === "dropped")).toMatchObject([
      { summary: "To gone@example.org: app:main: top broke", error: expect.stringContaining("No such user") },
    ]);
    await Promise.all([badgeSays("failing"), badgeSays("failing", "/jobs/top"), badgeSays("passing", "/jobs/steady")]);
  });

  it("hear nothing of a restart that fails again, and of a further failure only if they always want to", async () => {
    await farm.api("POST", `/builds/${broken.job("top").build}/restart`);
    await finished(broken.id);
    const next = await push({ notes: "2" }, "Write notes");

    expect(await news()).toMatchObject({
      notification: { event: "finished", evaluation: next.id, summary: "app:main: 1 of 2 jobs succeeded" },
      chat: [],
      to: [],
    });
  });

  it("hear of a restart that fixes the job, but not its maintainers once the project is private", async () => {
    await kiln("project", "set", "app", "--private");
    await openGate("mended", machine);
    await farm.api("POST", `/builds/${broken.job("top").build}/restart`);

    expect(await news()).toMatchObject({
      notification: { event: "fixed", summary: "app:main: top is fixed", commits: [] },
      to: ["team@example.org"],
    });
    expect((await visitor(farm)("GET", `${JOBSET}/badge.svg`)).status).toBe(404);
    await farm.api("PATCH", "/projects/app", { private: false });
    await badgeSays("passing");
  });

  it("hear that the evaluation fails, from a farm that was restarted while they were unreachable", async () => {
    down = true;
    await repository.commit({ "release.nix": "{ oops" }, "Slip");
    await farm.api("POST", `${JOBSET}/trigger`, {});
    await waitFor("a failed try, and the mail", async () => {
      const waiting = (await messages()).filter(({ status }) => status === "waiting");
      return waiting.length === 2 && waiting.every(({ error }) => error?.includes("answered 503"));
    });
    await farm.stop();
    down = false;
    await farm.start();

    const { notification, to, mail } = await news();

    expect(notification).toMatchObject({ event: "broken", summary: "app:main: the evaluation failed" });
    expect(to).toEqual(["team@example.org"]);
    expect(mail.text).toContain("syntax error");
    await badgeSays("failing");
  });

  it("hear that it evaluates again", async () => {
    await push(jobs(FLAKY), "Mend the slip");

    expect((await news()).mail.subject).toBe("[Kiln] app:main: it evaluates again");
  });
});

describe("a subscription", () => {
  const ROUTE = "/api/v1/projects/app/subscriptions";

  it("shows neither a webhook's path nor its secret", async () => {
    const shown = [await kiln("notify", "list", "app"), await farm.api("GET", ROUTE), await farm.api("GET", "/audit")];

    expect(shown[0]).toContain(new URL(receiver).host);
    expect(JSON.stringify([shown, await messages(), farm.output()])).not.toMatch(/-path|enough length/);
  });

  it("reaches a private address only with an administrator's consent, also by a name", async () => {
    const { ask, token } = await addUser(farm, "keeper", { app: "maintainer" });
    const subscribe = (url, allowPrivate) =>
      ask("POST", ROUTE, { target: { kind: "webhook", url, secret: SECRET, allowPrivate } });

    expect([(await subscribe(receiver, false)).status, (await subscribe(receiver, true)).status]).toEqual([403, 403]);
    const { id } = JSON.parse((await subscribe(receiver.replace("127.0.0.1", "localhost"), false)).text);
    const tried = await farm.kiln(["notify", "test", "app", String(id)], { env: { KILN_TOKEN: token } });

    expect(tried).toMatchObject({ code: 1, stderr: expect.stringContaining("localhost is not a public address") });
    expect(calls).toEqual([]);
  });

  it("warns of options that would send no mail", async () => {
    await kiln("project", "add", "quiet", "--private");

    const { code, stderr } = await farm.kiln(["notify", "mail", "quiet", "--maintainers", "--always"]);

    expect(code).toBe(0);
    expect(stderr).toContain("warning: --always has no effect without an address");
    expect(stderr).toContain("warning: --maintainers has no effect while quiet is private");
  });

  it("sends a test message", async () => {
    const { id } = await farm.api("POST", ROUTE, { target: { kind: "mail", addresses: ["new@example.org"] } });

    expect(await farm.api("POST", `${ROUTE}/${id}/test`)).toEqual({ error: null });
    expect(mails).toMatchObject([{ to: "new@example.org", mail: { subject: "[Kiln] app: a test message from Kiln" } }]);
  });
});

it("a badge keeps its label text", async () => {
  const label = encodeURIComponent('<script>"\x01');
  const { headers, text } = await visitor(farm)("GET", `${JOBSET}/badge.svg?label=${label}`);

  expect(headers.get("content-type")).toContain("image/svg+xml");
  expect(text).toContain(">&lt;script&gt;&quot;<");
});
