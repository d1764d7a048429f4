import { posix } from "node:path";
import type { SshAddress } from "@kiln/nix-core";
import type { ClientChannel } from "ssh2";
import { connect, type ConnectOptions } from "../ssh/connect";
import type { SshConnection } from "../ssh/connection";
import { ConnectionPool } from "../ssh/connection-pool";
import { resolveRoute } from "../ssh/route";
import { type Command, type ExitStatus, exitOf, type Host, TOKEN_VARIABLE } from "./host";
import { commandLine, EXTEND_PATH, oneLine, setProgram } from "./shell";

/** `exec` keeps the process id that has just been printed. Unless forced, Nix takes the colours out of a piped log. */
const SERVE = oneLine(`
  ${EXTEND_PATH}
  ${TOKEN_VARIABLE}=$1; CLICOLOR_FORCE=1; export ${TOKEN_VARIABLE} CLICOLOR_FORCE
  ${setProgram("$2")}
  shift 2
  echo "$${TOKEN_VARIABLE}=$$."
  exec "$program" "$@"
`);

/** A machine behind sshd, with connections of its own. */
export function sshHost(name: string, address: SshAddress, options: ConnectOptions): Host {
  // The route is worked out for each connection, so that a change to the SSH configuration needs no restart.
  const pool = new ConnectionPool(name, async () => connect(await resolveRoute(address), options));
  const run = (words: string[]) => pool.exec(() => commandLine(words), channelCommand);
  const inShell = (script: string, args: string[]) => ["exec", "/bin/sh", "-c", script, "kiln", ...args];

  const program = nixStoreCommand(address);
  const store = address.remoteStore;
  const serve = [...program, "--serve", "--write", ...(store === null ? [] : ["--store", store])];
  return {
    name,
    nix: () => Promise.resolve({ program: program.at(-1) ?? "nix-store", store }),
    serve: (start) =>
      pool.exec(() => commandLine(inShell(SERVE, [start.token, ...serve])), channelCommand, start.abandon),
    servePlainly: () => run(serve),
    shell: (script, args) => run(inShell(script, args)),
    close: () => pool.close(),
  };
}

/** As in Nix, `remote-program` may be several words, such as "sudo nix-store". */
function nixStoreCommand({ remoteProgram, daemonProtocol }: SshAddress): string[] {
  const words = remoteProgram?.match(/\S+/g) ?? ["nix-store"];
  if (!daemonProtocol) return words;
  const daemon = words.findLastIndex((word) => /(^|\/)nix(-daemon)?$/.test(word));
  const at = daemon < 0 ? words.length - 1 : daemon;
  return [...words.slice(0, at), posix.join(posix.dirname(words[at] ?? ""), "nix-store")];
}

function channelCommand(channel: ClientChannel, connection: SshConnection): Command {
  // ssh2 ends a channel that the other side has closed. A write after that fails, and `ended` tells why.
  channel.on("error", () => undefined);
  const ended = new Promise<ExitStatus>((resolve) => {
    const forget = connection.onClose((why) => resolve({ exited: false, code: null, why: `was lost: ${why}` }));
    channel.once("exit", (code: number | null, signal?: string) => resolve(exitOf(code, signal ?? null)));
    channel.once("close", () => {
      forget();
      resolve({ exited: false, code: null, why: "was lost: its channel closed" });
    });
  });
  return {
    pid: null,
    stdout: channel,
    stderr: channel.stderr,
    write: (chunk, done) => (connection.open ? channel.write(chunk, () => done()) : undefined),
    // Not `end`, which would queue behind data that the other side is not reading.
    closeInput: () => connection.open && channel.eof(),
    hangUp: () => connection.open && channel.close(),
    ended,
  };
}
