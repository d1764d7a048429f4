import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { mkdir, statfs, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { openLocalStore } from "@kiln/local-nix";
import { parseStorePath, printDerivation, textPath, type Derivation } from "@kiln/nix-core";
import {
  adoptChild,
  behindWire,
  createNixStore,
  LOCAL_SYSTEM,
  onCleanup,
  startMachine,
  tempDir,
  waitFor,
  type TestMachine,
} from "@kiln/testkit";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { MachineLink, type MachineLinkOptions, type RemoteProcess, type Session } from "./index";

let machine: TestMachine;

beforeAll(async () => {
  vi.stubEnv("HOME", await tempDir());
  vi.stubEnv("SSH_AUTH_SOCK", "");
  vi.stubEnv("NIX_CONF_DIR", (await createNixStore()).env.NIX_CONF_DIR);
  machine = await startMachine();
});

/** A link to a test machine, or to localhost, with a record of what it has reported. */
function linkTo(target: TestMachine | "localhost", options: Partial<MachineLinkOptions> = {}, pinned = true) {
  const opened: RemoteProcess[] = [];
  const closed: RemoteProcess[] = [];
  const access =
    target === "localhost"
      ? { name: target, key: null, hostKey: null }
      : { name: target.name, key: target.keyFile, hostKey: pinned ? target.hostKey : null };
  const link = new MachineLink(access, {
    farmKey: null,
    async localStore() {
      const dir = await tempDir();
      vi.stubEnv("NIX_DAEMON_SOCKET_PATH", join(dir, "no-daemon"));
      onCleanup(() => link.close());
      return openLocalStore(dir);
    },
    pinHostKey: (key) => Promise.resolve(key),
    onSessionOpened: async (process) => void opened.push(process),
    onSessionClosed: (process) => closed.push(process),
    ...options,
  });
  onCleanup(() => link.close());
  return { link, opened, closed };
}

const freshPath = () => textPath("step", Buffer.from(randomUUID()), []);

function build(session: Session, script: string, out = freshPath()) {
  const drv: Derivation = {
    outputs: new Map([["out", { path: out, hashAlgo: "", hash: "" }]]),
    inputDrvs: new Map(),
    inputSrcs: [],
    system: LOCAL_SYSTEM,
    builder: "/bin/sh",
    args: ["-c", `${script}\necho > $out`],
    env: new Map([["out", out]]),
  };
  const limits = { timeout: 0, maxSilent: 0, maxLogSize: 0 };
  return session.client.build(textPath("step.drv", printDerivation(drv), []), drv, [], limits);
}

function listen(session: Session) {
  const log = { text: "" };
  session.onLog((chunk) => (log.text += chunk.toString()));
  return log;
}

/** Starts a build that would outlast the test, and tells whether its builder is still among this host's processes. */
async function startEndlessBuild(session: Session) {
  const mark = randomUUID();
  const log = listen(session);
  const outcome = build(session, `echo ${mark}; sleep 300`).catch((error: unknown) => error);
  await waitFor("the build to start", () => log.text.includes(mark));
  return { outcome, running: () => readdirSync("/proc").some((pid) => commandOf(pid).includes(mark)) };
}

function commandOf(pid: string | number | null, file = "cmdline"): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    return "";
  }
}

function freeze({ pid }: RemoteProcess) {
  if (pid === null) throw new Error("The session has no process id");
  process.kill(pid, "SIGSTOP");
}

describe.each(["a machine behind sshd", "localhost"] as const)("on %s", (kind) => {
  const open = (options?: Partial<MachineLinkOptions>) => linkTo(kind === "localhost" ? kind : machine, options);

  test("one session serves build after build, and no log line trails into the next", async () => {
    const { link, opened } = open();
    for (const round of [1, 2, 3, 4]) {
      const session = await link.acquire();
      const log = listen(session);
      const result = await build(session, `seq -w ${round}0001 ${round}9999; [ ${round} = 2 ] && exit 1`);
      await session.drainLog();
      session.release(0);

      expect(result.status).toBe(round === 2 ? "permanent-failure" : "built");
      expect(log.text).toBe(Array.from({ length: 9999 }, (_, at) => `${round * 10000 + at + 1}\n`).join(""));
    }
    expect(opened).toHaveLength(1);
  });

  test("collecting garbage takes what idle sessions have touched, and spares the inputs of one in use", async () => {
    const { link } = linkTo(kind === "localhost" ? kind : await startMachine());
    const [busy, idle] = [await link.acquire(), await link.acquire()];
    const [input, old] = [freshPath(), freshPath()];
    for (const out of [input, old]) await build(idle, `: ${randomUUID()}`, out);
    await busy.client.queryValidPaths([input], { lock: true });
    idle.release(0);

    await link.collectGarbage(2 ** 40);

    expect(await busy.client.queryValidPaths([input, old])).toEqual(new Set([input]));
  });

  test("a paused log holds the build back, and loses nothing", async () => {
    const session = await open().link.acquire();
    let bytes = 0;
    session.onLog((chunk) => {
      bytes += chunk.length;
      session.pauseLog();
      setImmediate(() => session.resumeLog());
    });

    await build(session, `yes ${"x".repeat(999)} | head -n 8000`);
    await session.drainLog();

    expect(bytes).toBe(8_000_000);
  });

  test("aborting fails the pending call, ends the build and sees the exit, even with the log paused", async () => {
    const { link, closed } = open();
    const session = await link.acquire();
    const endless = await startEndlessBuild(session);
    session.pauseLog();

    expect(await session.abort()).toBe(true);

    expect(await endless.outcome).toBeInstanceOf(Error);
    expect(endless.running()).toBe(false);
    expect(closed).toEqual([session.process]);
  });

  test("aborting a stopped process reports no exit, and another link then kills it with its build", async () => {
    const session = await open().link.acquire();
    const endless = await startEndlessBuild(session);
    freeze(session.process);

    const aborted = session.abort();
    expect(await endless.outcome).toBeInstanceOf(Error);
    expect(await aborted).toBe(false);
    expect(endless.running()).toBe(true);

    await open().link.kill(session.process);
    expect(endless.running()).toBe(false);
    expect(commandOf(session.process.pid)).toBe("");
  });

  test("a large path streams from one store to another, and a transfer can be aborted half way", async () => {
    const [from, to] = await Promise.all([open().link.acquire(), linkTo(await startMachine()).link.acquire()]);
    const log = listen(from);
    await build(from, "echo $out; head -c 20000000 /dev/urandom > $out; exit");
    await from.drainLog();
    const [info] = await from.client.queryPathInfos([parseStorePath(log.text.trim())]);
    if (!info) throw new Error("The path was not built");

    await to.client.addPath(info, from.client.dumpPath(info.path, info.narSize));
    expect(await to.client.queryPathInfos([info.path])).toMatchObject([{ narHash: info.narHash }]);

    await from.client.dumpPath(info.path, info.narSize).next();
    expect(await from.abort()).toBe(true);
  });

  test("a session whose id never arrived is found by its token, and no other is harmed", async () => {
    const { link } = open();
    const [lost, other] = [await link.acquire(), await link.acquire()];
    const endless = await startEndlessBuild(lost);

    await link.kill({ pid: null, token: lost.process.token });

    expect(endless.running()).toBe(false);
    expect(commandOf(lost.process.pid)).toBe("");
    expect((await build(other, `: ${randomUUID()}`)).status).toBe("built");
  });

  test("killing spares a process that only has the same id", async () => {
    const { link } = open();
    const session = await link.acquire();

    await link.kill({ pid: session.process.pid, token: randomUUID() });

    expect((await build(session, "true")).status).toBe("built");
  });

  test("a session that died while idle is not handed out", async () => {
    const { link } = open();
    const first = await link.acquire();
    first.release(0);
    process.kill(first.process.pid ?? NaN, "SIGKILL");

    const second = await link.acquire();

    expect(second.process).not.toEqual(first.process);
    expect(await first.closed).toContain("killed by SIGKILL");
  });

  test("a session that Nix ends tells why, without colours", async () => {
    const session = await open().link.acquire();
    const absent = textPath("absent", Buffer.from(""), []);

    await expect(session.client.dumpPath(absent, 100).next()).rejects.toThrow();

    expect(await session.closed).toMatch(/^nix-store exited with 1: error: .*-absent/);
  });

  test("the load and the free disk are measured", async () => {
    const disk = await statfs(machine.store.root);
    const { load, freeDisk } = await open().link.resourceUsage();

    expect(load).toBeGreaterThanOrEqual(0);
    expect((freeDisk ?? 0) / (disk.bavail * disk.bsize)).toBeCloseTo(1, 0);
  });
});

describe("connections", () => {
  test("twelve builds run at once over two connections", async () => {
    const { link } = linkTo(machine);
    const before = machine.connections();
    const started = join(machine.sharedDir, "started");
    await mkdir(started);

    const results = Array.from({ length: 12 }, async (_, slot) =>
      build(await link.acquire(), `touch /shared/started/${slot}; until [ -e /shared/go ]; do sleep 0.1; done`),
    );
    await waitFor("twelve builds to run", () => readdirSync(started).length === 12);
    await writeFile(join(machine.sharedDir, "go"), "");

    expect((await Promise.all(results)).map(({ status }) => status)).toEqual(Array(12).fill("built"));
    expect(machine.connections() - before).toBe(2);
  });

  test("thirty slots open, and are killed, without tripping MaxStartups", async () => {
    const strict = await startMachine({ sshdConfig: "MaxStartups 2" });
    const { link, closed } = linkTo(strict);

    const sessions = await Promise.all(Array.from({ length: 30 }, () => link.acquire()));
    expect(strict.connections()).toBe(3);

    await Promise.all(sessions.map((session) => link.kill(session.process)));
    await waitFor("every session to be reported as closed", () => closed.length === 30);
    expect(strict.connections()).toBeGreaterThan(3);
  });

  test("a lower MaxSessions only means more connections", async () => {
    const narrow = await startMachine({ sshdConfig: "MaxSessions 2" });
    const { link } = linkTo(narrow);

    await Promise.all(Array.from({ length: 5 }, () => link.acquire()));

    expect(narrow.connections()).toBe(3);
  });

  test.each(["", "?compress=true"])(
    "new keys in mid-transfer lose nothing, with the parameters '%s'",
    async (query) => {
      const restless = await startMachine({ sshdConfig: "RekeyLimit 128K" });
      const { link } = linkTo({ ...restless, name: restless.name + query });
      const [from, to] = await Promise.all([link.acquire(), link.acquire()]);
      const out = freshPath();
      await build(from, "head -c 3000000 /dev/urandom > $out; exit", out);
      const [info] = await from.client.queryPathInfos([out]);
      if (!info) throw new Error("The path was not built");

      const copy = { ...info, path: freshPath() };
      await to.client.addPath(copy, from.client.dumpPath(out, info.narSize));
      expect(await to.client.queryPathInfos([copy.path])).toMatchObject([{ narHash: info.narHash }]);
    },
  );

  test.each(["", "?compress=true"])(
    "a lost connection fails the build, and the link recovers, with '%s'",
    async (query) => {
      const flaky = await startMachine();
      const { link } = linkTo({ ...flaky, name: flaky.name + query });
      const [busy, idle] = await Promise.all([link.acquire(), link.acquire()]);
      idle.release(0);
      const endless = await startEndlessBuild(busy);

      await flaky.stop();
      expect(await endless.outcome).toBeInstanceOf(Error);
      expect(await busy.closed).toContain("was lost");
      expect(await busy.abort()).toBe(false);
      await expect(link.acquire()).rejects.toMatchObject({ stage: "connection" });
      await expect(link.kill(busy.process)).rejects.toMatchObject({ stage: "connection" });

      await flaky.start();
      await link.kill(busy.process);
      expect((await build(await link.acquire(), "true")).status).toBe("built");
    },
  );

  test("wherever a session's start is cut one way, its process is reported and can be killed", async () => {
    const distant = await behindWire(await startMachine());
    const left = () => readdirSync("/proc").filter((pid) => commandOf(pid, "environ").includes(distant.store.root));
    let unanswered = 0;
    for (const bytes of [1, 300, 800, 950, 1100]) {
      const { link, closed } = linkTo(distant);
      await link.resourceUsage();
      const cut = distant.wire.after(bytes, 2000, () => distant.wire.cut(true));
      await Promise.allSettled([link.acquire(), cut]);
      await link.close();
      unanswered += closed.filter(({ pid }) => pid === null).length;

      await waitFor("no process to be left", async () => {
        for (const process of closed) await link.kill(process);
        return left().length === 0;
      });
    }
    expect(unanswered).toBeGreaterThan(1);
  });

  test("a session that another login may not inspect is not taken for gone", async () => {
    const confined = await startMachine({
      forceCommand: `unshare --map-user=1000 --map-group=100 sh -c "$SSH_ORIGINAL_COMMAND"`,
    });
    const { link } = linkTo(confined);
    const session = await link.acquire();
    await expect(link.kill(session.process)).rejects.toThrow(`process ${session.process.pid} runs as another user`);

    await session.abort();
    await link.kill(session.process);
  });

  test("a connection that falls silent is given up after a minute", async () => {
    const distant = await behindWire(machine);
    const { link } = linkTo(distant);
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    try {
      const session = await link.acquire();
      distant.wire.silence();
      vi.advanceTimersByTime(70_000);
      expect(await session.closed).toContain("nothing came for 60 s");
    } finally {
      vi.useRealTimers();
    }
  });

  test("a first contact pins the key, and goes no further if another key stands pinned", async () => {
    const seen: string[] = [];
    const pinHostKey = async (key: string) => (seen.push(key), key);
    await linkTo(machine, { pinHostKey }, false).link.acquire();
    expect(seen).toEqual([machine.hostKey]);

    const other = await startMachine();
    const { link } = linkTo(other, { pinHostKey: async () => machine.hostKey }, false);
    await expect(link.acquire()).rejects.toMatchObject({ stage: "host-key" });
    expect(other.connections()).toBe(0);
  });
});

describe("sessions", () => {
  test("a session is recycled once it has moved enough bytes", async () => {
    const { link, closed } = linkTo(machine, { sessionLimits: { maxBytes: 100 } });
    const session = await link.acquire();
    session.release(60);
    const again = await link.acquire();
    expect(again.process).toEqual(session.process);

    again.release(60);

    await waitFor("the session to close", () => closed.length === 1);
  });

  test.each(["maxAgeMs", "maxIdleMs"])("an idle session closes by itself after %s", async (limit) => {
    const session = await linkTo(machine, { sessionLimits: { [limit]: 20 } }).link.acquire();
    session.release(0);

    expect(await session.closed).toBe("nix-store exited with 0");
  });

  test("a former holder cannot disturb the next one", async () => {
    const { link } = linkTo(machine);
    const former = await link.acquire();
    former.release(0);
    const next = await link.acquire();
    const log = listen(next);

    former.onLog(null);
    former.release(0);
    await former.abort();

    await build(next, "echo heard");
    await next.drainLog();
    expect(log.text).toBe("heard\n");
    expect((await link.acquire()).process).not.toEqual(next.process);
  });

  test("a session that could not be recorded is ended, not used", async () => {
    let pid: number | null = null;
    const { link } = linkTo(machine, {
      async onSessionOpened(process) {
        pid = process.pid;
        throw new Error("the database is down");
      },
    });

    await expect(link.acquire()).rejects.toThrow("the database is down");
    expect(pid).toBeGreaterThan(0);
    expect(commandOf(pid)).toBe("");
  });

  test("closing the link ends its builds and refuses new sessions", async () => {
    const { link, closed } = linkTo(machine);
    const endless = await startEndlessBuild(await link.acquire());

    await link.close();

    expect(endless.running()).toBe(false);
    expect(closed).toHaveLength(1);
    await expect(link.acquire()).rejects.toThrow("has been closed");
  });

  test("a process that gets its token only after the first look is still killed", async () => {
    const token = randomUUID();
    const late = adoptChild(spawn("sh", ["-c", `sleep 0.6; KILN_SESSION=${token} exec sleep 300`]));
    const exited = once(late, "exit");

    await linkTo("localhost").link.kill({ pid: null, token });

    expect(await exited).toEqual([null, "SIGTERM"]);
  });

  test("killing ends a process that ignores SIGTERM, with the build below it", async () => {
    const wrapper = join(await tempDir(), "stubborn");
    await writeFile(wrapper, `#!/bin/sh\ntrap '' TERM\nnix-store "$@"\n`, { mode: 0o755 });
    const { link } = linkTo({ ...machine, name: `${machine.name}?remote-program=${wrapper}` });
    const session = await link.acquire();
    const endless = await startEndlessBuild(session);

    await link.kill(session.process);

    expect(endless.running()).toBe(false);
    expect(commandOf(session.process.pid)).toBe("");
  });

  test("a machine substitutes even after it has built, and stops when the signal fires", async () => {
    const [source, cache] = await Promise.all([createNixStore(), tempDir()]);
    await writeFile(join(cache, "greeting"), "hello");
    const path = parseStorePath((await source.run("nix-store", ["--add", join(cache, "greeting")])).stdout.trim());
    await source.run("nix", ["copy", "--to", `file://${cache}?compression=none`, path]);
    const fetching = await startMachine({ conf: `substituters = file://${cache}` });
    const { link, opened } = linkTo(fetching);
    const session = await link.acquire();
    await build(session, "true");
    session.release(0);

    const absent = textPath("absent", Buffer.from(""), []);
    expect(await link.substitute([path, absent], new AbortController().signal)).toEqual(new Set([path]));
    expect(existsSync(join(fetching.store.root, path))).toBe(true);

    const stop = new AbortController();
    const stopped = link.substitute([path], stop.signal);
    stop.abort(new Error("out of time"));
    await expect(stopped).rejects.toThrow("out of time");
    expect(opened).toHaveLength(2);
  });

  test("start-up noise of the login shell hides neither the process id nor the resource usage", async () => {
    const noisy = await startMachine({ forceCommand: `printf 'Welcome 42\\nback'; eval "$SSH_ORIGINAL_COMMAND"` });
    const { link } = linkTo(noisy);

    expect(commandOf((await link.acquire()).process.pid)).toContain("--serve");
    expect((await link.resourceUsage()).freeDisk).toBeGreaterThan(0);
  });

  test("a forced serve command builds and aborts, but has no process id, resource usage or kill", async () => {
    const { link } = linkTo(await startMachine({ forceCommand: "nix-store --serve --write" }));
    const session = await link.acquire();
    const endless = await startEndlessBuild(session);

    expect(session.process.pid).toBeNull();
    expect(await link.resourceUsage()).toEqual({ load: null, freeDisk: null });
    await link.kill(session.process);
    expect(endless.running()).toBe(true);
    expect(await session.abort()).toBe(true);
    expect(endless.running()).toBe(false);
  });
});
