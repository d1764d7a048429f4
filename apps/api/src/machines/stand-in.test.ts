import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { HostNix } from "@kiln/evaluation";
import { openLocalStore } from "@kiln/local-nix";
import { MachineLink } from "@kiln/machines";
import { adoptChild, createNixStore, onCleanup, tempDir, waitFor } from "@kiln/testkit";
import "reflect-metadata";
import { afterEach, expect, test, vi } from "vitest";
import { MachinesFileService } from "./machines-file.service";

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["a private store", false, "", true],
  ["a daemon without ca-derivations", true, "", false],
  ["a daemon with ca-derivations", true, "ca-derivations", true],
])("the stand-in localhost claims what %s offers, and no more", async (_, daemon, experimental, claimsCa) => {
  const conf = `trusted-users = *\nexperimental-features = ${experimental}`;
  const { env, root } = await createNixStore({ conf, nixBin: process.env.KILN_TEST_NIX });
  const socket = join(await tempDir(), "socket");
  vi.stubEnv("PATH", [process.env.KILN_TEST_NIX, process.env.PATH].filter(Boolean).join(delimiter));
  vi.stubEnv("NIX_CONF_DIR", env.NIX_CONF_DIR);
  vi.stubEnv("NIX_DAEMON_SOCKET_PATH", socket);
  if (daemon) {
    const options = { env: { ...env, NIX_DAEMON_SOCKET_PATH: socket }, stdio: "ignore" };
    adoptChild(spawn("nix-daemon", ["--store", root], options));
    await waitFor("the daemon's socket", () => existsSync(socket));
  }
  const settings = { KILN_BUILD_LOCALLY: true };
  const entry = await new MachinesFileService(null, settings, null, new HostNix(settings)).fallback();
  const store = await openLocalStore(await tempDir());
  const link = new MachineLink(entry, {
    localStore: async () => store,
    onSessionOpened: async () => {},
    onSessionClosed() {},
  });
  onCleanup(() => link.close());

  expect(store.uri === "daemon").toBe(daemon);
  expect(await link.inspect(entry, true)).toEqual({ systems: [], features: [] });
  expect(entry.supportedFeatures.includes("ca-derivations")).toBe(claimsCa);
});
