// Runs the services of infra/docker-compose.yml without Docker: their own commands, environments and health checks,
// with volumes as folders, and all hosts on free ports of loopback.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { freePort, kilnEnvironment, runProgram, tempDir } from "@kiln/testkit";
import { parse } from "yaml";
import { type Daemon, ROOT, startDaemon, succeed } from "./programs";

interface Service {
  image?: string;
  command?: string[];
  environment?: Record<string, string>;
  volumes?: string[];
  networks?: string[];
  security_opt?: string[];
  stop_grace_period?: string;
  depends_on?: Record<string, unknown>;
  healthcheck?: { test: string[] };
}

export const COMPOSE_FILE = join(ROOT, "infra/docker-compose.yml");
export const SERVICES: Record<string, Service> = parse(readFileSync(COMPOSE_FILE, "utf8"), { merge: true }).services;

const SHARED_PORTS = ["5432", "6379", "3000", "2222"];
const REPLICA_PORT = "3001";

/** Stands in for the entry script of PostgreSQL's image. That server refuses to run as root. */
const POSTGRES_IMAGE = [
  ...(process.getuid?.() === 0 ? ["unshare", "--user", "--map-user=65534", "--map-group=65534"] : []),
  "sh",
  "-ec",
  `initdb --no-sync --username "$POSTGRES_USER" --pwfile "$POSTGRES_PASSWORD_FILE" --auth scram-sha-256 --encoding UTF8
  echo "create database $POSTGRES_DB" | postgres --single -F postgres
  exec postgres -h 127.0.0.1 -k ""`,
];

export async function composeUp(scale: Record<string, number>) {
  const dir = await tempDir();
  const volume = (name: string) => join(dir, "volumes", name);
  const path = imagePath(dir);
  const ports = new Map<string, number>();
  for (const port of SHARED_PORTS) ports.set(port, await freePort());
  // Only an sshd that runs as root asks for this folder.
  if (process.getuid?.() === 0) mkdirSync("/run/sshd", { recursive: true, mode: 0o755 });

  async function container(name: string) {
    const service = SERVICES[name];
    const ownPorts = new Map([...ports, [REPLICA_PORT, await freePort()]]);
    const local = (text: string) => onThisHost(text, service, ownPorts, volume);
    for (const mount of service.volumes ?? []) mkdirSync(volume(mount.split(":")[0]), { recursive: true });
    const { HOME, NIX_CONF_DIR, NIX_DAEMON_SOCKET_PATH } = await kilnEnvironment();
    const own = Object.entries(service.environment ?? {}).map(([key, value]) => [key, local(value)]);
    // What the image would bring, but with a Nix that asks no cache on the network.
    const env = { PATH: path, HOME, NIX_CONF_DIR, NIX_DAEMON_SOCKET_PATH, ...Object.fromEntries(own) };
    const confined = service.security_opt?.includes("no-new-privileges:true") ? ["setpriv", "--no-new-privs"] : [];
    return { options: { env, cwd: HOME }, command: (words: string[]) => [...confined, ...words.map(local)] };
  }

  async function exec(name: string, words = SERVICES[name].command ?? []) {
    const { command, options } = await container(name);
    return succeed(command(words), options);
  }

  async function startReplica(name: string, [kind, ...check]: string[]) {
    const { command, options } = await container(name);
    const { image, command: words = [] } = SERVICES[name];
    const daemon = startDaemon(image?.startsWith("postgres:") ? POSTGRES_IMAGE : command(words), options);
    const [program, ...args] = command(kind === "CMD-SHELL" ? ["sh", "-c", ...check] : check);
    await daemon.until(`${name} is healthy`, async () => (await runProgram(program, args, options)).code === 0);
    return daemon;
  }

  const started: Record<string, Promise<Daemon[]>> = {};
  const start = (name: string): Promise<Daemon[]> =>
    (started[name] ??= (async () => {
      const { depends_on = {}, healthcheck } = SERVICES[name];
      await Promise.all(Object.keys(depends_on).map(start));
      if (!healthcheck) return exec(name).then(() => []);
      return Promise.all(Array.from({ length: scale[name] ?? 1 }, () => startReplica(name, healthcheck.test)));
    })());
  await Promise.all(Object.keys(SERVICES).map(start));
  return { exec, volume, replicas: start, port: (port: string) => String(ports.get(port)) };
}

/** Refuses a path that is in none of the service's volumes, and a host that is on none of its networks. */
function onThisHost(text: string, service: Service, ports: Map<string, number>, volume: (name: string) => string) {
  const mounts = (service.volumes ?? []).map((mount) => mount.split(":"));
  return text
    .replaceAll("$$", "$")
    .replaceAll("0.0.0.0", "127.0.0.1")
    .replace("ssh://nix@", `ssh://${userInfo().username}@`)
    .replace(/\b[a-z]+(?=:\d+$)/, (host) => {
      if (SERVICES[host]?.networks?.some((network) => service.networks?.includes(network))) return "127.0.0.1";
      throw new Error(`The host of ${text} cannot be reached`);
    })
    .replace(/\b\d{4}\b/g, (port) => String(ports.get(port) ?? port))
    .replace(/(?<=^| |file:\/\/)\/[\w./-]+/g, (path) => {
      const [name, target] = mounts.find(([, target]) => `${path}/`.startsWith(`${target}/`)) ?? [];
      if (!name) throw new Error(`${path} is in no volume`);
      return volume(name) + path.slice(target.length);
    });
}

/** The host's programs, with the images' own: `kiln`, the entry scripts, and PostgreSQL's. */
function imagePath(dir: string): string {
  const bin = join(dir, "bin");
  mkdirSync(bin);
  symlinkSync(join(ROOT, "apps/cli/bin/kiln.mjs"), join(bin, "kiln"));
  const debian = "/usr/lib/postgresql";
  const postgres = existsSync(debian) ? readdirSync(debian).map((release) => join(debian, release, "bin")) : [];
  return [bin, join(ROOT, "infra/docker/bin"), ...postgres, process.env.PATH].join(delimiter);
}
