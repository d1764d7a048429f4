import { join } from "node:path";
import { openLocalStore } from "@kiln/local-nix";
import { tempDir } from "@kiln/testkit";
import { expect, test, vi } from "vitest";
import { localHost } from "./local-host";
import { runScript } from "./run-script";

test.each(["yes", "yes >&2"])("a script is given up once it has printed too much: %s", async (script) => {
  const dir = await tempDir();
  vi.stubEnv("NIX_DAEMON_SOCKET_PATH", join(dir, "no-daemon"));
  const host = localHost(() => openLocalStore(dir));

  await expect(runScript(host, script)).rejects.toThrow("printed more than 64 MiB");
});
