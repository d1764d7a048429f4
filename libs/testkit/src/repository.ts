import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { adoptChild, runProgram } from "./children";
import { onCleanup } from "./clean-up";
import { tempDir } from "./temp-dir";

export interface Repository {
  dir: string;
  /** `file://…` */
  url: string;
  /** Writes the files, deletes those that are null, commits them with whatever is staged, and gives the revision. */
  commit(files: Record<string, string | null>, message?: string): Promise<string>;
  /** Gives the trimmed output. Fails if git does. */
  git(...args: string[]): Promise<string>;
  head(): Promise<string>;
}

export interface ServedRepository {
  /** `http://127.0.0.1:PORT/acme/app.git` */
  url: string;
  /** While on, requests get no answer. They get it once it is off. */
  hang(on: boolean): void;
  requests(): number;
}

const SERVED_PATH = "/acme/app.git";

const GIT_ENV = {
  PATH: process.env.PATH,
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_ALLOW_PROTOCOL: "file:http",
  GIT_AUTHOR_NAME: "Ada Lovelace",
  GIT_AUTHOR_EMAIL: "ada@example.org",
  GIT_COMMITTER_NAME: "Ada Lovelace",
  GIT_COMMITTER_EMAIL: "ada@example.org",
};

/** A real git repository whose first commit, on `main` unless told otherwise, holds `files`. */
export async function createRepository(
  files: Record<string, string>,
  options: { branch?: string } = {},
): Promise<Repository> {
  const dir = await tempDir();
  const repository: Repository = {
    dir,
    url: pathToFileURL(dir).href,
    async commit(changes, message = "Change files") {
      for (const [name, text] of Object.entries(changes)) {
        const file = join(dir, name);
        if (text === null) {
          await rm(file, { recursive: true });
        } else {
          await mkdir(dirname(file), { recursive: true });
          await writeFile(file, text);
        }
      }
      await repository.git("add", "--all", "--force");
      await repository.git("commit", "--quiet", "--allow-empty", "--message", message);
      return repository.head();
    },
    async git(...args) {
      const { code, stdout, stderr } = await runProgram("git", args, { cwd: dir, env: GIT_ENV });
      if (code !== 0) throw new Error(`git ${args.join(" ")} failed in ${dir}: ${stderr}`);
      return stdout.trim();
    },
    head: () => repository.git("rev-parse", "HEAD"),
  };
  await repository.git("init", "--quiet", "--template=", `--initial-branch=${options.branch ?? "main"}`);
  await repository.commit(files, "First commit");
  return repository;
}

/** Serves the repository with `git http-backend` on loopback. A token must come as the password, under any name. */
export async function serveOverHttp(
  repository: Repository,
  options: { token?: string } = {},
): Promise<ServedRepository> {
  let requests = 0;
  let hanging = false;
  const held: Array<() => void> = [];

  const server = createServer((request, response) => {
    requests++;
    const answer = () => {
      if (request.socket.destroyed) return;
      if (options.token !== undefined && passwordOf(request) !== options.token) {
        response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
      } else if (!request.url?.startsWith(`${SERVED_PATH}/`)) {
        response.writeHead(404).end();
      } else {
        serveGit(repository, SERVED_PATH, request, response).catch(() => response.destroy());
      }
    };
    if (hanging) held.push(answer);
    else answer();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onCleanup(() => {
    server.close();
    server.closeAllConnections();
  });

  // A server that listens on TCP has this kind of address.
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://127.0.0.1:${port}${SERVED_PATH}`,
    hang(on) {
      hanging = on;
      if (!on) for (const answer of held.splice(0)) answer();
    },
    requests: () => requests,
  };
}

export function passwordOf(request: IncomingMessage): string {
  const pair = Buffer.from(request.headers.authorization?.replace(/^Basic /, "") ?? "", "base64").toString();
  return pair.slice(pair.indexOf(":") + 1);
}

/** Answers a request of git's HTTP protocol, whose path begins with `base`. */
export async function serveGit(
  repository: Repository,
  base: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const url = new URL(request.url ?? "", "http://127.0.0.1");
  const env = {
    ...GIT_ENV,
    GIT_PROJECT_ROOT: repository.dir,
    GIT_HTTP_EXPORT_ALL: "1",
    PATH_INFO: `/.git${url.pathname.slice(base.length)}`,
    QUERY_STRING: url.search.slice(1),
    REQUEST_METHOD: request.method,
    CONTENT_TYPE: request.headers["content-type"],
    HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
    HTTP_GIT_PROTOCOL: request.headers["git-protocol"]?.toString(),
  };
  const body = await buffer(request);
  const child = adoptChild(spawn("git", ["http-backend"], { env, stdio: ["pipe", "pipe", "ignore"] }));
  // The backend may answer without reading its input.
  child.stdin.on("error", () => undefined).end(body);

  const output = await buffer(child.stdout);
  const end = output.indexOf("\r\n\r\n");
  for (const line of output.toString("latin1", 0, end).split("\r\n")) {
    const [name = "", value = ""] = line.split(": ");
    if (name === "Status") response.statusCode = parseInt(value);
    else response.setHeader(name, value);
  }
  response.end(output.subarray(end + 4));
}
