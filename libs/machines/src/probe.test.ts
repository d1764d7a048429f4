import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { copyFile, mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { connect, createServer, type Socket } from "node:net";
import { dirname, join } from "node:path";
import { openLocalStore } from "@kiln/local-nix";
import { parseMachines } from "@kiln/nix-core";
import {
  adoptChild,
  createNixStore,
  createSshKey,
  findProgram,
  freePort,
  LOCAL_SYSTEM,
  onCleanup,
  runProgram,
  startMachine,
  tempDir,
  waitFor,
  type TestMachine,
} from "@kiln/testkit";
import { beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { generateFarmKey, MachineError, probeMachine, type MachineAccess } from "./index";

const farmKey = generateFarmKey();
let machine: TestMachine;
let sshDir: string;
let lockedKey: string;
let rsaHostKey: string;

beforeAll(async () => {
  const dir = await tempDir();
  lockedKey = join(dir, "locked");
  rsaHostKey = await createSshKey(join(dir, "rsa"), { type: "rsa" });
  machine = await startMachine({
    systems: ["powerpc-darwin", "i686-linux"],
    features: ["kvm"],
    authorizedKeys: [farmKey.publicKey, rsaHostKey, await createSshKey(lockedKey, { passphrase: "open sesame" })],
    sshdConfig: `HostKey ${join(dir, "rsa")}`,
  });
});

beforeEach(async () => {
  sshDir = join(await tempDir(), ".ssh");
  await mkdir(sshDir);
  vi.stubEnv("HOME", dirname(sshDir));
  vi.stubEnv("SSH_AUTH_SOCK", "");
});

type Overrides = Partial<MachineAccess & Parameters<typeof probeMachine>[1]>;

function probe(target: TestMachine, { name = target.name, key = target.keyFile, hostKey = null, ...rest }: Overrides) {
  const localStore = async () => openLocalStore(await tempDir());
  return probeMachine({ name, key, hostKey }, { farmKey: null, localStore, trialBuild: false, ...rest });
}

async function failure(target: TestMachine, overrides: Overrides = {}): Promise<MachineError> {
  const outcome = await probe(target, { trialBuild: true, ...overrides }).catch((error: unknown) => error);
  if (outcome instanceof MachineError) return outcome;
  throw new Error("Expected a MachineError", { cause: outcome });
}

const reached = async (overrides: Overrides) => (await probe(machine, overrides)).features.includes("kvm");
const writeSsh = (name: string, text: string) => writeFile(join(sshDir, name), text);
const knownAs = (target: TestMachine) => `[127.0.0.1]:${target.port}`;

async function fingerprintOf(key: string) {
  return (await runProgram("ssh-keygen", ["-lf", "-"], { input: key })).stdout.split(" ")[1];
}

describe("discovery", () => {
  test("a probe finds the host key, systems, features, cores and Nix version, and builds", async () => {
    const found = await probe(machine, { trialBuild: true });

    expect(found).toMatchObject({ hostKey: machine.hostKey, systems: ["powerpc-darwin", "i686-linux"] });
    expect(found.fingerprint).toBe(await fingerprintOf(machine.hostKey));
    expect(found.features).toEqual(["ca-derivations", "kvm"]);
    expect(found.cores).toBeGreaterThan(0);
    expect((await machine.store.run("nix-store", ["--version"])).stdout).toContain(`(Nix) ${found.nixVersion}\n`);
  });

  test("a machine with ca-derivations passes one trial build after another", async () => {
    const first = await probe(machine, { trialBuild: true });

    expect(await probe(machine, { trialBuild: true })).toMatchObject({ hostKey: first.hostKey });
  });

  test("ca-derivations is proposed where it is on, and only there", async () => {
    const plain = await startMachine({ conf: "experimental-features =" });

    for (const trialBuild of [false, true]) {
      expect((await probe(machine, { trialBuild })).features).toContain("ca-derivations");
      expect((await probe(plain, { trialBuild })).features).toEqual([]);
    }
  });

  test("localhost is probed without SSH", async () => {
    vi.stubEnv("NIX_CONF_DIR", (await createNixStore()).env.NIX_CONF_DIR);
    vi.stubEnv("NIX_DAEMON_SOCKET_PATH", join(sshDir, "no-daemon"));

    const found = await probe(machine, { name: "localhost", trialBuild: true });

    expect(found).toMatchObject({ hostKey: null, fingerprint: null, systems: [LOCAL_SYSTEM] });
  });

  test.each([
    "nix-store --serve --write",
    `[ "$SSH_ORIGINAL_COMMAND" = "nix-store --serve --write" ] && exec nix-store --serve --write`,
  ])("behind the forced command %s, nothing is discovered but the trial build works", async (forceCommand) => {
    const forced = await startMachine({ forceCommand, systems: ["powerpc-darwin"] });

    const found = await probe(forced, { trialBuild: true });

    expect(found).toMatchObject({ hostKey: forced.hostKey, nixVersion: null, systems: [], features: [], cores: null });
  });
});

describe("addresses", () => {
  test("a bare host, user@host and ssh-ng:// reach the machine, with its key as a parameter too", async () => {
    await writeSsh("config", `Host 127.0.0.1\n  Port ${machine.port}\n`);

    expect(await reached({ name: "127.0.0.1" })).toBe(true);
    expect(await reached({ name: `${machine.user}@127.0.0.1` })).toBe(true);
    expect(await reached({ name: `ssh-ng://127.0.0.1?ssh-key=${machine.keyFile}&compress=true`, key: null })).toBe(
      true,
    );
  });

  test("an IPv6 address in brackets reaches the machine", async () => {
    expect(await reached({ name: `ssh://[::ffff:127.0.0.1]:${machine.port}` })).toBe(true);
  });

  test("an alias takes its host, user, port and key from an included part of the SSH configuration", async () => {
    await mkdir(join(sshDir, "config.d"));
    await copyFile(machine.keyFile, join(sshDir, "itchy key"));
    await writeSsh("config", "Include config.d/*.conf\nHost *\n  User nobody-at-all\n  Port 1\n");
    await writeSsh(
      "config.d/farm.conf",
      `Host itchy\n hostname 127.0.0.1\n User ${machine.user}\n Port=${machine.port}\n IdentityFile "~/.ssh/%n key"\n`,
    );

    expect(await reached({ name: "itchy", key: null })).toBe(true);
  });

  test("ProxyJump goes through each jump host, once known_hosts knows it", async () => {
    const jump = await startMachine();
    await writeSsh(
      "config",
      `Host itchy\n HostName 127.0.0.1\n Port ${machine.port}\n ProxyJump gate,${jump.user}@gate:${jump.port}\n` +
        `Host gate\n HostName 127.0.0.1\n Port ${jump.port}\n IdentityFile ${jump.keyFile}\n`,
    );
    const { stage, remedy } = await failure(machine, { name: "itchy" });
    expect(stage).toBe("host-key");

    await writeSsh("known_hosts", /add the line "(.*?)"/.exec(remedy)?.[1] ?? "");

    expect(await reached({ name: "itchy" })).toBe(true);
    expect(jump.connections()).toBe(2);
  });

  test("ssh-ng:// runs the nix-store beside remote-program, on a remote-store whose name needs quoting", async () => {
    const bin = await tempDir();
    const script = `#!/bin/sh\nprintf '%s\\n' "$@" >> ${bin}/arguments\nexec nix-store "$@"\n`;
    await writeFile(join(bin, "nix-store"), script, { mode: 0o755 });
    const root = join(bin, "it's $HOME; \\ `id` !");
    const name = `${machine.name.replace("ssh:", "ssh-ng:")}?remote-program=${bin}/nix-daemon`;

    await probe(machine, { name: `${name}&remote-store=${encodeURIComponent(root)}` });

    expect(existsSync(join(bin, "arguments"))).toBe(true);
    expect(existsSync(join(root, "nix/store"))).toBe(true);
  });

  test("a Nix that is only in the user's profile is found", async () => {
    const bare = await startMachine({ env: { PATH: "/nonexistent" } });
    await mkdir(join(bare.store.env.HOME, ".nix-profile/bin"), { recursive: true });
    await symlink(findProgram("nix-store"), join(bare.store.env.HOME, ".nix-profile/bin/nix-store"));

    expect((await probe(bare, {})).nixVersion).toMatch(/^2\./);
  });
});

describe("logging in", () => {
  test("the farm's key and the usual key files are offered when no key is named", async () => {
    expect(await reached({ key: null, farmKey: farmKey.privateKey })).toBe(true);

    await copyFile(join(dirname(lockedKey), "rsa"), join(sshDir, "id_rsa"));
    vi.stubEnv("SSH_AUTH_SOCK", join(sshDir, "no-agent"));
    expect(await reached({ key: null })).toBe(true);
  });

  test("a key with a passphrase is named as the cause, and works once the agent holds it", async () => {
    expect(await failure(machine, { key: lockedKey })).toMatchObject({
      stage: "login",
      message: expect.stringContaining(`${lockedKey} is protected by a passphrase`),
    });

    const socket = join(sshDir, "agent");
    adoptChild(spawn("ssh-agent", ["-D", "-a", socket], { stdio: "ignore" }));
    await waitFor("the agent to listen", () => existsSync(socket));
    vi.stubEnv("SSH_AUTH_SOCK", socket);
    expect((await failure(machine, { key: lockedKey })).message).toContain("passphrase");

    const askPass = join(sshDir, "ask");
    await writeFile(askPass, "#!/bin/sh\necho open sesame\n", { mode: 0o755 });
    const env = { ...process.env, SSH_ASKPASS: askPass, SSH_ASKPASS_REQUIRE: "force" };
    await runProgram("ssh-add", [lockedKey], { env });
    expect(await reached({ key: lockedKey })).toBe(true);
    expect(await reached({ key: null })).toBe(true);
  });

  test("a key file that is missing, a folder or only the public half is named as the cause", async () => {
    expect((await failure(machine, { key: join(sshDir, "gone") })).message).toContain("gone does not exist");
    expect((await failure(machine, { key: sshDir })).message).toContain(".ssh is a folder");
    expect((await failure(machine, { key: `${machine.keyFile}.pub` })).message).toMatch(/\.pub holds no .*private key/);
  });

  test("a refused farm key gives the line to add to authorized_keys", async () => {
    const stranger = generateFarmKey();

    const { stage, remedy } = await failure(machine, { key: null, farmKey: stranger.privateKey });

    expect(stage).toBe("login");
    expect(remedy).toContain(stranger.publicKey);
  });
});

describe.each([
  ["trailing spaces", (text) => text.replaceAll("\n", " \t\n")],
  ["indentation", (text) => text.replace(/^/gm, "    ")],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["a byte-order mark", (text) => `\ufeff${text}`],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["no final line break", (text) => text.trimEnd()],
  ["empty lines", (text) => `\n${text.replaceAll("\n", "\n\n")}`],
  ["spaces for line breaks", (text) => text.replaceAll("\n", " ")],
])("a file with %s", (_, spoil) => {
  test("is read as the same private key, and as the same host key", async () => {
    await writeSsh("key", spoil(await readFile(machine.keyFile, "utf8")));
    await writeSsh("known_hosts", spoil(`${knownAs(machine)} ${rsaHostKey}\n`));
    const pinned = Buffer.from(spoil(`${machine.hostKey}\n`)).toString("base64");

    expect((await probe(machine, { key: join(sshDir, "key") })).hostKey).toBe(rsaHostKey);
    expect(parseMachines(Buffer.from(`itchy - - - - - - ${pinned}`), { system: "any" }).entries).toMatchObject([
      { machine: { hostKey: machine.hostKey } },
    ]);
  });
});

describe("host keys", () => {
  test("a changed key stops the login, and both fingerprints are shown", async () => {
    const changing = await startMachine();
    const old = changing.hostKey;
    await changing.replaceHostKey();

    const { stage, message } = await failure(changing, { hostKey: old });

    expect(stage).toBe("host-key");
    expect(message).toContain(`expected ${await fingerprintOf(old)}, found ${await fingerprintOf(changing.hostKey)}`);
    expect(changing.connections()).toBe(0);
  });

  test("a machine with several keys is asked for the one that is pinned", async () => {
    expect((await probe(machine, { hostKey: rsaHostKey })).hostKey).toBe(rsaHostKey);
  });

  test("a hashed known_hosts entry is obeyed, unless a key is pinned", async () => {
    const remember = async (key: string) => {
      await writeSsh("known_hosts", `${knownAs(machine)} ${key}\n`);
      await runProgram("ssh-keygen", ["-H", "-f", join(sshDir, "known_hosts")]);
    };
    await remember(rsaHostKey);
    expect((await probe(machine, {})).hostKey).toBe(rsaHostKey);

    await remember(farmKey.publicKey);
    expect((await failure(machine)).remedy).toContain(`ssh-keygen -R '${knownAs(machine)}'`);
    expect(await reached({ hostKey: machine.hostKey })).toBe(true);
  });

  test("a revoked key is refused even when it is pinned", async () => {
    await writeSsh("known_hosts", `@revoked * ${machine.hostKey}\n`);

    expect((await failure(machine, { hostKey: machine.hostKey })).message).toContain("revoked");
  });
});

describe("the stage of a failure", () => {
  test("is the name for a bad address, a ProxyCommand or jumps in a circle", async () => {
    await writeSsh(
      "config",
      "Host piped\n ProxyCommand false\nHost loop\n ProxyJump loop\nHost *\n HostName 127.0.0.1",
    );

    for (const name of ["ftp://itchy", "piped", "loop"]) expect((await failure(machine, { name })).stage).toBe("name");
  });

  test("is the connection for a closed port, and for a server that says nothing", async () => {
    const port = await freePort();
    const name = `ssh://127.0.0.1:${port}`;
    const refused = await failure(machine, { name });
    expect([refused.stage, refused.message]).toEqual(["connection", expect.stringContaining("refused")]);

    const sockets: Socket[] = [];
    const server = createServer((socket) => sockets.push(socket.resume())).listen(port, "127.0.0.1");
    onCleanup(() => server.close());
    await once(server, "listening");
    const silent = await failure(machine, { name, timeoutMs: 200 });
    expect([silent.stage, silent.message]).toEqual(["connection", expect.stringContaining("no answer within 0.2 s")]);
    await waitFor("the connection to be given up", () => sockets[0]?.readableEnded);
  });

  test("is the connection, with MaxStartups named, while strangers take up all of sshd's places", async () => {
    const crowded = await startMachine({ sshdConfig: "MaxStartups 1" });
    const stranger = connect(crowded.port, "127.0.0.1");
    await once(stranger, "data");
    const error = await failure(crowded);
    stranger.destroy();

    expect([error.stage, error.remedy]).toEqual(["connection", expect.stringContaining("MaxStartups")]);
  });

  test("is nix when there is no nix-store", async () => {
    const error = await failure(machine, { name: `${machine.name}?remote-program=/nonexistent/nix-store` });

    expect([error.stage, error.message]).toEqual(["nix", expect.stringContaining("nix-store was not found")]);
  });

  test.each([
    ["nix", "Nix does not work", { env: { NIX_REMOTE: "/dev/null/store" } }],
    ["nix", "forced to run nix-daemon", { forceCommand: "nix-daemon --stdio" }],
    ["nix", "something other than nix-store", { forceCommand: "false" }],
    ["trust", "read its store, but not build", { forceCommand: "nix-store --serve" }],
    ["sandbox", "no working /bin/sh", { conf: "sandbox-paths =" }],
    ["sandbox", "cannot set up its build sandbox", { conf: "extra-sandbox-paths = /nonexistent" }],
    ["nix", "max-jobs = 0", { conf: "max-jobs = 0" }],
    ["session", "ran no command", { sshdConfig: "MaxSessions 0" }],
  ])("is %s when the message is: %s", async (stage, words, options) => {
    const error = await failure(await startMachine(options));

    expect([error.stage, error.message]).toEqual([stage, expect.stringContaining(words)]);
    expect(error.message.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  });

  test("is nix, with the ways out, when the user can neither write to /nix nor reach a daemon", async () => {
    // Tests may run as root, whom no permission stops.
    const program = join(sshDir, "nix-store");
    const refusal =
      "error: could not set permissions on '/nix/var/nix/profiles/per-user' to 755: Operation not permitted";
    await writeFile(program, `#!/bin/sh\necho "${refusal}" >&2; exit 1\n`, { mode: 0o755 });
    const error = await failure(machine, { name: `${machine.name}?remote-program=${program}` });

    expect([error.stage, error.remedy]).toEqual(["nix", expect.stringMatching(/nix-daemon.*remote-store/)]);
  });

  test("is trust when a daemon does not trust the user, and nix when the key is forced to that daemon", async () => {
    const store = await createNixStore({ conf: "trusted-users =" });
    const socket = join(sshDir, "daemon");
    adoptChild(spawn("nix-daemon", { env: { ...store.env, NIX_DAEMON_SOCKET_PATH: socket }, stdio: "ignore" }));
    await waitFor("the daemon to listen", () => existsSync(socket));
    const env = { NIX_REMOTE: "daemon", NIX_DAEMON_SOCKET_PATH: socket };

    const untrusted = await failure(await startMachine({ env }));
    expect([untrusted.stage, untrusted.remedy]).toEqual(["trust", expect.stringContaining("trusted-users")]);

    const forced = await failure(await startMachine({ env, forceCommand: "nix-daemon --stdio" }));
    expect(forced.message).toContain("forced to run nix-daemon");
  });
});
