import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer } from "node:https";
import { json } from "node:stream/consumers";
import { onCleanup } from "./clean-up";
import { freePort } from "./free-port";
import { createCertificate, startProxy } from "./proxy";
import { passwordOf, serveGit, type Repository } from "./repository";

const HOSTS = ["github.com", "api.github.com", "codeload.github.com", "gitlab.com", "lfs.test"];

export interface ForgeProxy {
  /** Makes git, git-lfs, Nix and Kiln reach the stand-in, and no other host. */
  env: Record<string, string>;
  /**
   * Serves a repository as `owner/name` on both forges: by git, as tarballs and with Git LFS. With `token` it is private.
   * `gitToken` opens it to git alone, as a deploy token does.
   */
  add(path: string, repository: Repository, access?: { token?: string; gitToken?: string }): void;
  /** Stores an LFS object, and gives the text of its pointer. */
  lfs(contents: string): string;
  /** Each request as "host/path", with the token that it carried. */
  requests: { url: string; token: string }[];
}

/** Plays GitHub and GitLab, behind a proxy on loopback. */
export async function startForgeProxy(): Promise<ForgeProxy> {
  const repositories = new Map<string, { repository: Repository; token?: string; gitToken?: string }>();
  const objects = new Map<string, string>();
  const requests: ForgeProxy["requests"] = [];

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const url = new URL(request.url ?? "", `https://${request.headers.host ?? ""}`);
    const token = tokenOf(request);
    requests.push({ url: url.host + url.pathname, token });
    if (url.host === "lfs.test") return response.end(objects.get(url.pathname.slice(1)));

    const route = decodeURIComponent(url.pathname).replace(/^\/(repos|api\/v4\/projects)(?=\/)/, "");
    const [, base = "", path = "", rest = ""] = /^(\/([^/]+\/[^/]+?)(?:\.git)?)(\/.*)$/.exec(route) ?? [];
    const served = repositories.get(path);
    const isGit = /^\/(info\/|git-upload-pack)/.test(rest);
    if (!served) return response.writeHead(404).end();
    if (served.token !== undefined && token !== served.token && !(isGit && token === served.gitToken)) {
      // To a client without a token, the forges' APIs say that a private repository does not exist.
      return response.writeHead(isGit || token ? 401 : 404, { "www-authenticate": 'Basic realm="git"' }).end();
    }
    const { repository } = served;
    if (rest === "/info/lfs/objects/batch") return answerLfs(request, response, objects);
    if (isGit) return serveGit(repository, base, request, response);

    const ref = /^\/commits\/(.+)/.exec(rest)?.[1] ?? url.searchParams.get("ref_name");
    if (ref !== null) {
      const [sha, tree] = (await repository.git("rev-parse", ref, `${ref}^{tree}`)).split("\n");
      return response.end(
        JSON.stringify(url.host === "gitlab.com" ? [{ id: sha }] : { sha, commit: { tree: { sha: tree } } }),
      );
    }
    const rev = /^\/(?:archive|tarball|tar\.gz)\/(\w+)/.exec(rest)?.[1] ?? url.searchParams.get("sha");
    if (rev === null) return response.writeHead(404).end();
    const options = { cwd: repository.dir, env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" } };
    return response.end(execFileSync("git", ["archive", "--format=tar.gz", `--prefix=${rev}/`, rev], options));
  }

  const { file, ...certificate } = await createCertificate(...HOSTS.map((host) => `DNS:${host}`));
  const server = createServer(certificate, (request, response) => {
    answer(request, response).catch(() => response.writeHead(404).end());
  });
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  const proxy = await startProxy(Object.fromEntries(HOSTS.map((host) => [`${host}:443`, port])));

  return {
    env: {
      ...{ https_proxy: proxy.url, HTTPS_PROXY: proxy.url, no_proxy: "127.0.0.1", NO_PROXY: "127.0.0.1" },
      ...{ SSL_CERT_FILE: file, NIX_SSL_CERT_FILE: file, GIT_SSL_CAINFO: file },
    },
    add: (path, repository, access) => void repositories.set(path, { repository, ...access }),
    lfs(contents) {
      const oid = createHash("sha256").update(contents).digest("hex");
      objects.set(oid, contents);
      return `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${Buffer.byteLength(contents)}\n`;
    },
    requests,
  };
}

function tokenOf(request: IncomingMessage): string {
  const { authorization = "", "private-token": gitlab } = request.headers;
  return (
    gitlab?.toString() ??
    (authorization.startsWith("Basic ") ? passwordOf(request) : authorization.replace(/^\w+ /, ""))
  );
}

async function answerLfs(request: IncomingMessage, response: ServerResponse, objects: Map<string, string>) {
  // The clients are real ones, and keep to the protocol.
  const asked = (await json(request)) as { objects: { oid: string; size: number }[] };
  const answers = asked.objects.map((object) =>
    objects.has(object.oid)
      ? { ...object, authenticated: true, actions: { download: { href: `https://lfs.test/${object.oid}` } } }
      : { ...object, error: { code: 404, message: "Object does not exist" } },
  );
  response.writeHead(200, { "content-type": "application/vnd.git-lfs+json" }).end(JSON.stringify({ objects: answers }));
}
