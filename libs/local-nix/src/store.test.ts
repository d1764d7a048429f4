import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { ServeClient, parseStorePath } from "@kiln/nix-core";
import { adoptChild, createNixStore, LOCAL_SYSTEM, tempDir, waitFor } from "@kiln/testkit";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { LocalNixError, openLocalStore, readNixConfig, runNix } from "./index";
import { sandboxPathsWithShell } from "./sandbox";

async function configure(text: string): Promise<void> {
  const dir = await tempDir();
  await writeFile(join(dir, "nix.conf"), text);
  vi.stubEnv("NIX_CONF_DIR", dir);
}

/** Starts a daemon of this test's own, and makes it the host's. */
async function startDaemon(trustedUsers: string): Promise<void> {
  const { env, root } = await createNixStore({
    conf: `trusted-users = ${trustedUsers}`,
    nixBin: process.env.KILN_TEST_NIX,
  });
  const socket = join(await tempDir(), "socket");
  adoptChild(
    spawn("nix-daemon", ["--store", root], { env: { ...env, NIX_DAEMON_SOCKET_PATH: socket }, stdio: "ignore" }),
  );
  await waitFor("the daemon's socket", () => existsSync(socket));
  vi.stubEnv("NIX_DAEMON_SOCKET_PATH", socket);
}

beforeEach(async () => {
  vi.stubEnv("PATH", [process.env.KILN_TEST_NIX, process.env.PATH].filter(Boolean).join(delimiter));
  vi.stubEnv("NIX_DAEMON_SOCKET_PATH", join(await tempDir(), "none"));
  await configure("");
});
afterEach(() => vi.unstubAllEnvs());

test("the configuration is that of NIX_CONF_DIR", async () => {
  await configure(
    "system = a-b\nextra-platforms = a-b c-d\nsystem-features = kvm\nsubstituters = file:///x\ntrusted-public-keys = k:AA==",
  );
  expect(await readNixConfig()).toEqual({
    release: expect.objectContaining({ name: expect.stringMatching(/^Nix \d+\.\d+/) }),
    system: "a-b",
    systems: ["a-b", "c-d"],
    features: ["kvm"],
    substituters: ["file:///x"],
    trustedPublicKeys: ["k:AA=="],
  });
});

test("a missing Nix is one error with the remedy", async () => {
  vi.stubEnv("PATH", await tempDir());
  await expect(readNixConfig()).rejects.toThrow(LocalNixError);
  await expect(openLocalStore(await tempDir())).rejects.toThrow(/Install Nix/);
});

test("a private store builds in the sandbox, whatever the environment and the name of its folder", async () => {
  const shared = await tempDir();
  await writeFile(join(shared, "file"), "shared\n");
  await configure(`sandbox-paths = /shared=${shared}`);
  vi.stubEnv("NIX_REMOTE", "daemon");
  vi.stubEnv("KILN_ADMIN_TOKEN", "hunter2");
  const dir = join(await tempDir(), "a b&ü");
  await mkdir(dir);
  const store = await openLocalStore(dir);
  expect(store.reason).toContain("no Nix daemon");
  expect(JSON.stringify(store.env)).not.toMatch(/hunter2|NIX_REMOTE/);

  const script = "read text < /shared/file; [ -e /usr ] || echo $text > $out";
  const expression = `derivation { name = "a"; system = "${LOCAL_SYSTEM}"; builder = "/bin/sh"; args = [ "-c" "${script}" ]; }`;
  const built = await runNix("nix-build", [...store.args, "--no-out-link", "--expr", expression], {
    env: store.env,
    signal: AbortSignal.timeout(60_000),
  });
  expect(built).toMatchObject({ ok: true });
  const path = parseStorePath(built.stdout.trim());
  expect(await readFile(store.realPath(path), "utf8")).toBe("shared\n");

  const server = adoptChild(store.serve());
  const client = await ServeClient.connect(server.stdout, server.stdin);
  expect(await client.queryValidPaths([path])).toEqual(new Set([path]));
});

test("a daemon that trusts this user is used", async () => {
  await startDaemon("*");
  expect(await openLocalStore(await tempDir())).toMatchObject({ uri: "daemon", root: "/", reason: null });
});

test("a daemon that does not is passed over, with the reason", async () => {
  await startDaemon("nobody-at-all");
  expect((await openLocalStore(await tempDir())).reason).toContain("does not trust this user");
});

test("the sandbox keeps a configured shell only if it exists", () => {
  const exists = (path: string) => path !== "/missing";
  expect(sandboxPathsWithShell(["/a", "/bin/sh=/dash"], exists)).toEqual(["/a", "/bin/sh=/dash"]);
  expect(sandboxPathsWithShell(["/a", "/bin/sh=/missing"], exists)).toEqual(["/a", "/bin/sh=/bin/busybox"]);
});
