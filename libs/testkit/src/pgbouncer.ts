import { spawn } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { adoptChild, findProgram } from "./children";
import { freePort } from "./free-port";
import { tempDir } from "./temp-dir";
import { waitFor } from "./wait";

/**
 * Runs PgBouncer in front of the embedded PostgreSQL at `serverUrl`, until clean-up, and returns the URL to use instead.
 * All but its addresses, its user and `settings` is as by default.
 */
export async function startPgBouncer(serverUrl: string, settings: Record<string, string | number> = {}) {
  const [dir, port] = [await tempDir(), await freePort()];
  const server = new URL(serverUrl).searchParams;
  const [users, file] = [join(dir, "users"), join(dir, "pgbouncer.ini")];
  const all = { listen_addr: "127.0.0.1", listen_port: port, unix_socket_dir: "", auth_file: users, ...settings };
  await writeFile(users, '"kiln" "password"\n');
  await writeFile(
    file,
    [
      "[databases]",
      `postgres = host=${server.get("host") ?? ""} port=${server.get("port") ?? ""}`,
      "[pgbouncer]",
      ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
    ].join("\n"),
  );
  const command = [findProgram("pgbouncer"), file];
  // PgBouncer refuses to run as root. In a user namespace root has another name, and still owns its files.
  if (process.getuid?.() === 0) command.unshift("unshare", "--user", "--map-user=65534", "--map-group=65534", "--");
  const [program = "", ...args] = command;
  const child = adoptChild(spawn(program, args, { stdio: ["ignore", "ignore", "pipe"] }));
  let output = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (output += text));
  await waitFor("PgBouncer to listen", () => {
    if (child.exitCode !== null) throw new Error(`PgBouncer exited:\n${output}`);
    return output.includes("process up");
  });
  return `postgres://kiln:password@127.0.0.1:${port}/postgres`;
}
