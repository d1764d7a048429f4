import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type { LocalStore } from "@kiln/local-nix";
import { MachineError, messageOf } from "../machine-error";
import { type Command, type ExitStatus, exitOf, type Host, TOKEN_VARIABLE } from "./host";

/** `localhost`, whose programs are this process's children. */
export function localHost(localStore: () => Promise<LocalStore>): Host {
  let opened: LocalStore | undefined;
  const store = async () => {
    try {
      return (opened ??= await localStore());
    } catch (cause) {
      const remedy = "Install Nix 2.8 or later on the host that runs the worker, or use other machines.";
      throw new MachineError("nix", `localhost cannot build: ${messageOf(cause)}`, remedy, { cause });
    }
  };
  return {
    name: "localhost",
    nix: async () => ({ program: "nix-store", store: (await store()).uri }),
    serve: async ({ token }) => childCommand((await store()).serve({ [TOKEN_VARIABLE]: token, CLICOLOR_FORCE: "1" })),
    async shell(script, args) {
      const { env } = await store();
      return childCommand(spawn("/bin/sh", ["-c", script, "kiln", ...args], { env }));
    },
    close: () => undefined,
  };
}

function childCommand(child: ChildProcessWithoutNullStreams): Command {
  // A write fails only when the child has gone, which `ended` reports.
  child.stdin.on("error", () => undefined);
  return {
    pid: child.pid ?? null,
    stdout: child.stdout,
    stderr: child.stderr,
    write: (chunk, done) => child.stdin.write(chunk, () => done()),
    // Node's pipes are sockets, and Nix does not see the half-close of `end` as a hang-up.
    closeInput: () => child.stdin.destroy(),
    hangUp() {
      for (const stream of [child.stdin, child.stdout, child.stderr]) stream.destroy();
    },
    ended: new Promise<ExitStatus>((resolve) => {
      child.once("exit", (code, signal) => resolve(exitOf(code, signal)));
      child.on("error", (error) => resolve({ exited: true, code: 127, why: `did not start: ${error.message}` }));
    }),
  };
}
