import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { appendFile, mkdir, rm, writeFile } from "node:fs/promises";
import { userInfo } from "node:os";
import { join } from "node:path";
import { adoptChild, killTree } from "./children";
import { freePort } from "./free-port";
import { createNixStore, LOCAL_SYSTEM, type NixStoreOptions, type TestNixStore } from "./nix-store";
import { createSshKey, Sshd } from "./sshd";
import { tempDir } from "./temp-dir";
import { waitFor } from "./wait";

export interface TestMachineOptions extends NixStoreOptions {
  /** Added to, or replacing, the environment of every remote command. */
  env?: Record<string, string>;
  forceCommand?: string;
  /** Puts its store behind a nix-daemon, which trusts the user. */
  daemon?: boolean;
  /** Public keys that may log in, besides the one in `keyFile`. */
  authorizedKeys?: string[];
  /** More lines for sshd_config, which override the usual ones. */
  sshdConfig?: string;
}

export interface MachineLineOptions {
  slots?: number;
  speed?: number;
  systems?: string[];
  features?: string[];
  mandatory?: string[];
}

export interface TestMachine {
  /** `ssh://user@127.0.0.1:PORT` */
  name: string;
  port: number;
  user: string;
  keyFile: string;
  /** The current host key, as `ssh-ed25519 BASE64`. */
  hostKey: string;
  store: TestNixStore;
  /** Builds see this folder at /shared, and can leave records in it or wait for a file to appear. */
  sharedDir: string;
  /** Where its Nix keeps the folders of running builds. */
  tmpDir: string;
  /** Its line for a machines file, with its key and its present host key. */
  line(options?: MachineLineOptions): string;
  /** Adds lines to its nix.conf, and restarts its daemon if it has one. */
  configure(lines: string): Promise<void>;
  /** Like pulling the plug: connections drop, and whatever ran through them dies. */
  stop(): Promise<void>;
  start(): Promise<void>;
  replaceHostKey(): Promise<void>;
  /** Logins so far, across restarts. */
  connections(): number;
}

/** A real sshd on a free loopback port, in front of a Nix store of its own. */
export async function startMachine(options: TestMachineOptions = {}): Promise<TestMachine> {
  const dir = await tempDir();
  const sharedDir = join(dir, "shared");
  const keyFile = join(dir, "id_ed25519");
  const hostKeyFile = join(dir, "host_key");
  await Promise.all([mkdir(sharedDir), mkdir(join(dir, "tmp"))]);
  const [store, publicKey, hostKey] = await Promise.all([
    createNixStore({
      ...options,
      conf: `extra-sandbox-paths = /shared=${sharedDir}\n${options.daemon ? "trusted-users = *\n" : ""}${options.conf ?? ""}`,
    }),
    createSshKey(keyFile),
    createSshKey(hostKeyFile),
  ]);

  const storeEnv = { ...store.env, TMPDIR: join(dir, "tmp") };
  const socket = join(dir, "daemon");
  let stopDaemon = options.daemon ? await startDaemon(storeEnv, socket) : null;
  const viaDaemon = options.daemon ? { NIX_REMOTE: `daemon?root=${store.root}`, NIX_DAEMON_SOCKET_PATH: socket } : {};
  const env = Object.entries({ ...storeEnv, ...viaDaemon, ...options.env });
  await writeFile(join(dir, "authorized_keys"), [publicKey, ...(options.authorizedKeys ?? []), ""].join("\n"));
  await writeFile(
    join(dir, "sshd_config"),
    `${options.sshdConfig ?? ""}
ListenAddress 127.0.0.1
HostKey ${hostKeyFile}
AuthorizedKeysFile ${join(dir, "authorized_keys")}
PidFile none
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
PermitUserRC no
SetEnv ${env.map(([name, value]) => JSON.stringify(`${name}=${value}`)).join(" ")}
${options.forceCommand ? `ForceCommand ${options.forceCommand}` : ""}
`,
  );
  const sshd = new Sshd(join(dir, "sshd_config"), join(dir, "sshd.log"));
  const port = await startOnFreePort(sshd);
  const user = userInfo().username;

  const machine: TestMachine = {
    name: `ssh://${user}@127.0.0.1:${port}`,
    port,
    user,
    keyFile,
    hostKey,
    store,
    sharedDir,
    tmpDir: join(dir, "tmp"),
    line({ slots = 1, speed = 1, systems = options.systems, features = options.features, mandatory } = {}) {
      const list = (items: string[] = []) => items.join(",") || "-";
      const pinned = Buffer.from(machine.hostKey).toString("base64");
      const columns = [list(systems ?? [LOCAL_SYSTEM]), keyFile, slots, speed, list(features), list(mandatory), pinned];
      return [machine.name, ...columns].join(" ");
    },
    async configure(lines) {
      await appendFile(join(store.env.NIX_CONF_DIR, "nix.conf"), `${lines}\n`);
      if (!stopDaemon) return;
      await stopDaemon();
      stopDaemon = await startDaemon(storeEnv, socket);
    },
    stop: () => sshd.stop(),
    start: () => sshd.start(port),
    async replaceHostKey() {
      const wasRunning = sshd.running;
      await sshd.stop();
      machine.hostKey = await createSshKey(hostKeyFile);
      if (wasRunning) await sshd.start(port);
    },
    connections: () => sshd.log().split("Accepted publickey").length - 1,
  };
  return machine;
}

/** Returns what stops it. */
async function startDaemon(env: NodeJS.ProcessEnv, socket: string): Promise<() => Promise<void>> {
  await rm(socket, { force: true });
  const daemon = adoptChild(spawn("nix-daemon", { env: { ...env, NIX_DAEMON_SOCKET_PATH: socket }, stdio: "ignore" }));
  await waitFor("nix-daemon to listen", () => existsSync(socket));
  return () => killTree(daemon);
}

/** Another process can take a free port before sshd binds it. */
async function startOnFreePort(sshd: Sshd): Promise<number> {
  for (;;) {
    const port = await freePort();
    try {
      await sshd.start(port);
      return port;
    } catch (error) {
      if (!String(error).includes("Address already in use")) throw error;
    }
  }
}
