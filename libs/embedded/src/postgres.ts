import { execFile, spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { StartError } from "@kiln/settings";
import { endOrphans } from "./orphans";
import { findProgram, missingProgram, requireProgram, searchPath } from "./programs";
import { type EmbeddedServer, launch, privateFolder, serverEnvironment } from "./server";
import { socketFolder, socketPath } from "./socket-folder";

const DEBIAN_RELEASES = "/usr/lib/postgresql";
const USER = "kiln";
const PORT = "5432";
const OUTSIDE = "set KILN_DATABASE_URL to use another PostgreSQL";

/** A private PostgreSQL, created on first use. It takes the place of any that still runs in `folder`. */
export async function startPostgres(folder: string, signal?: AbortSignal): Promise<EmbeddedServer> {
  const bin = findPostgres(folder);
  const wrapper = withoutRoot();
  const dir = await privateFolder(folder);
  const data = join(dir, "data");
  // NixOS wraps programs, which then run as `.name-wrapped`.
  await endOrphans(dir, /^\.?(postgres|initdb)/, "SIGQUIT");
  if (!existsSync(data)) await createCluster([...wrapper, join(bin, "initdb")], data);

  // PostgreSQL would take these lock files as valid if their process id had since been given to another process.
  const pidFile = join(data, "postmaster.pid");
  await Promise.all([pidFile, join(dir, `.s.PGSQL.${PORT}.lock`)].map((file) => rm(file, { force: true })));

  const sockets = await socketFolder(dir);
  const settings = {
    listen_addresses: "",
    port: PORT,
    unix_socket_directories: sockets.path,
    unix_socket_permissions: "0700",
    max_connections: "300",
    // JIT compilation takes longer than any of Kiln's statements.
    jit: "off",
    log_checkpoints: "off",
    timezone: "UTC",
  };
  return launch({
    name: "PostgreSQL",
    dir,
    url: postgresUrl(dir),
    sockets,
    wrapper,
    command: [join(bin, "postgres"), "-D", data, ...Object.entries(settings).map(([name, to]) => `--${name}=${to}`)],
    // SIGTERM would wait for every client to leave.
    stopSignals: ["SIGINT", "SIGQUIT"],
    isReady: async () => /^ready/m.test(await readFile(pidFile, "utf8").catch(() => "")),
    signal,
  });
}

/** Where the PostgreSQL of `folder` is reached while it runs. */
export const postgresUrl = (folder: string) =>
  `postgres:///postgres?host=${socketPath(realpathSync(folder))}&port=${PORT}&user=${USER}&sslmode=disable`;

/** The folder of the PostgreSQL programs that can open the database in `folder`; for a new one, the newest. */
export function findPostgres(folder: string): string {
  const debian = existsSync(DEBIAN_RELEASES) ? readdirSync(DEBIAN_RELEASES) : [];
  const releases = [...searchPath(), ...debian.map((release) => join(DEBIAN_RELEASES, release, "bin"))]
    .flatMap((place) => findProgram("initdb", [place]) ?? [])
    .map((initdb) => (findProgram("postgres", [dirname(initdb)]) ? dirname(initdb) : dirname(realpathSync(initdb))))
    .flatMap((bin) => {
      const { error, stdout } = spawnSync(join(bin, "postgres"), ["--version"], {
        encoding: "utf8",
        timeout: 10_000,
        killSignal: "SIGKILL",
      });
      const major = error ? undefined : /\) (\d+)/.exec(stdout)?.[1];
      return major ? { bin, major } : [];
    })
    .sort((a, b) => Number(b.major) - Number(a.major));
  const [newest] = releases;
  if (!newest) throw missingProgram("initdb", "postgresql", OUTSIDE);

  const versionFile = join(folder, "data", "PG_VERSION");
  if (!existsSync(versionFile)) return newest.bin;
  const needed = readFileSync(versionFile, "utf8").trim();
  const fitting = releases.find(({ major }) => major === needed);
  if (fitting) return fitting.bin;
  throw new StartError(
    `The database in ${dirname(versionFile)} belongs to PostgreSQL ${needed}, but this host has ${newest.major}. ` +
      `Install PostgreSQL ${needed} beside it. To move on to ${newest.major}, then run "kiln backup" and "kiln restore".`,
  );
}

/** PostgreSQL refuses to run as root. In a user namespace root has another name, and still owns its files. */
function withoutRoot(): string[] {
  if (process.getuid?.() !== 0) return [];
  const unshare = requireProgram("unshare", "util-linux");
  const args = ["--user", "--map-user=65534", "--map-group=65534", "--"];
  const trial = spawnSync(unshare, [...args, unshare, "--version"], { encoding: "utf8" });
  if (trial.status === 0) return [unshare, ...args];
  throw new StartError(
    `PostgreSQL does not run as root, and this host allows no user namespace (${trial.stderr.trim()}). ` +
      `Run Kiln as an ordinary user, or ${OUTSIDE}.`,
  );
}

/** The data folder is renamed into place only once it is complete, so an interrupted start leaves nothing to repair. */
async function createCluster([program = "", ...args]: string[], data: string): Promise<void> {
  const draft = `${data}.new`;
  await rm(draft, { recursive: true, force: true });
  const options = ["--pgdata", draft, "--username", USER, "--auth=trust", "--encoding=UTF8", "--locale=C"];
  await new Promise<void>((resolve, reject) => {
    const how = { cwd: dirname(data), env: serverEnvironment(), timeout: 300_000 };
    execFile(program, [...args, ...options], how, (error, _stdout, stderr) => {
      if (error) reject(new StartError(`Cannot create a database in ${data}: ${stderr.trim() || error.message}`));
      else resolve();
    });
  });
  await rename(draft, data);
}
