import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { findProgram, outputOf } from "./children";
import { freePort } from "./free-port";
import { providedBin } from "./provided";
import { createRepository, type Repository } from "./repository";
import { startServer } from "./server-process";
import { tempDir } from "./temp-dir";

const USER = "acme";
const PASSWORD = "a-password-for-gitea";

export interface Gitea {
  url: string;
  /** The administrator, who owns the repositories. */
  user: string;
  password: string;
  /** Calls a route below "/api/v1" as the administrator. Throws unless the status is 2xx. */
  api<T = unknown>(method: string, path: string, body?: unknown): Promise<T>;
  /** A new token of the administrator's, with only these scopes. */
  createToken(...scopes: string[]): Promise<string>;
  /** Creates a public repository whose branch `main` holds `files`. */
  host(name: string, files: Record<string, string>): Promise<GiteaRepository>;
}

/** A local clone, whose `url` is that of the repository on Gitea. */
export interface GiteaRepository extends Repository {
  /** Such as "/repos/acme/app", for `api`. */
  route: string;
  /** Pushes the branch that is checked out. */
  push(): Promise<unknown>;
}

/** Runs a real Gitea on loopback, until clean-up. It sends webhooks only to loopback. */
export async function startGitea(): Promise<Gitea> {
  const [bin, dir, port] = await Promise.all([providedBin("gitea"), tempDir(), freePort()]);
  const url = `http://127.0.0.1:${port}`;
  const config = join(dir, "app.ini");
  await writeFile(config, configuration(port));

  // Gitea refuses to run as root. In a user namespace it has another id, and can still read root's files.
  const asUser = process.getuid?.() === 0 ? [findProgram("unshare"), "--map-user=65534", "--map-group=65534"] : [];
  const [program, ...args] = [...asUser, join(bin, "gitea"), "--config", config, "--work-path", dir];
  const options = { cwd: dir, env: { PATH: process.env.PATH, HOME: dir } };
  await outputOf(program, [...args, "migrate"], options);
  const account = ["--username", USER, "--password", PASSWORD, "--email", `${USER}@example.org`];
  await outputOf(program, [...args, "admin", "user", "create", "--admin", ...account], options);
  await startServer(program, [...args, "web"], `${url}/api/healthz`, options);

  let tokens = 0;
  const gitea: Gitea = {
    url,
    user: USER,
    password: PASSWORD,
    api: (method, path, body) => call(url, method, path, body),
    async createToken(...scopes) {
      const body = { name: `token-${++tokens}`, scopes };
      return (await gitea.api<{ sha1: string }>("POST", `/users/${USER}/tokens`, body)).sha1;
    },
    async host(name, files) {
      await gitea.api("POST", "/user/repos", { name, default_branch: "main" });
      const clone = await createRepository(files);
      const remote = `http://${USER}:${PASSWORD}@127.0.0.1:${port}/${USER}/${name}.git`;
      const push = () => clone.git("push", "--quiet", remote, "HEAD");
      await push();
      return { ...clone, url: `${url}/${USER}/${name}.git`, route: `/repos/${USER}/${name}`, push };
    },
  };
  return gitea;
}

async function call<T>(url: string, method: string, path: string, body: unknown): Promise<T> {
  const response = await fetch(`${url}/api/v1${path}`, {
    method,
    headers: { authorization: `Basic ${btoa(`${USER}:${PASSWORD}`)}`, "content-type": "application/json" },
    body: body === undefined ? undefined : JSON.stringify(body),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`Gitea answered ${method} ${path} with ${response.status}: ${text}`);
  // The test names the type that it expects, and its assertions check it.
  return JSON.parse(text || "null") as T;
}

const configuration = (port: number) => `[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = ${port}
ROOT_URL = http://127.0.0.1:${port}/
OFFLINE_MODE = true
DISABLE_SSH = true

[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 30000

[security]
INSTALL_LOCK = true

[picture]
DISABLE_GRAVATAR = true
ENABLE_FEDERATED_AVATAR = false

[cron.update_checker]
ENABLED = false

[actions]
ENABLED = false

[webhook]
ALLOWED_HOST_LIST = loopback

[log]
LEVEL = Warn
`;
