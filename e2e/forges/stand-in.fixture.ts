import { generateKeyPairSync, verify } from "node:crypto";
import { request as forward, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import type { ForgeKind } from "@kiln/contracts";
import { createRepository, serveOverHttp, type Repository } from "@kiln/testkit";
import { serve } from "../jobsets/jobsets.fixture";

export interface Status {
  commit: string;
  context: string;
  state: string;
  description: string;
  url: string;
}

export interface PullRequest {
  number: number;
  head: string;
  title: string;
  target: string;
  fork: boolean;
  open: boolean;
  updatedAt: string;
}

export interface Hosted extends Repository {
  path: string;
  requests: Map<number, PullRequest>;
  /** Those that the forge has accepted, in order. */
  statuses: Status[];
}

export const TOKEN = "forge-token-0123456789";
export const APP_ID = "4711";
const INSTALLATION_TOKEN = "installation-token";

const GITHUB_STATES = ["pending", "success", "failure", "error"];
const RULES = {
  github: { api: /^\/api\/v3\/repos\/([^/]+\/[^/]+)(\/.*)/, scheme: "Bearer", states: GITHUB_STATES, length: 140 },
  gitea: { api: /^\/api\/v1\/repos\/([^/]+\/[^/]+)(\/.*)/, scheme: "token", states: GITHUB_STATES, length: 255 },
  gitlab: {
    api: /^\/api\/v4\/projects\/([^/]+)(\/.*)/,
    scheme: "Bearer",
    states: ["pending", "running", "success", "failed", "canceled"],
    length: 255,
  },
};

type Answer = [status: number, body: unknown, headers?: Record<string, string>];

/** A pull request as the forge's API lists it. GitHub's and Gitea's webhooks carry the same. */
export function describeRequest(kind: ForgeKind, { number, head, title, target, fork, open, updatedAt }: PullRequest) {
  const [from, page] = [fork ? 2 : 1, `https://forge.example/requests/${number}`];
  const common = { title, updated_at: updatedAt };
  if (kind === "gitlab") {
    const sides = { source_branch: "topic", target_branch: target, source_project_id: from, target_project_id: 1 };
    return {
      ...common,
      ...sides,
      iid: number,
      state: open ? "opened" : "closed",
      sha: head,
      web_url: page,
      author: { username: "author" },
    };
  }
  const sides = { head: { ref: "topic", sha: head, repo: { id: from } }, base: { ref: target, repo: { id: 1 } } };
  return { ...common, ...sides, number, state: open ? "open" : "closed", html_url: page, user: { login: "author" } };
}

const hasCommit = async (repository: Hosted, commit: string) =>
  (await repository.git("cat-file", "-t", commit).catch(() => "")) === "commit";

/** A self-hosted forge on loopback: real git over HTTP, and as much of its API as Kiln uses, with that API's limits. */
export async function startForge(kind: ForgeKind) {
  const rules = RULES[kind];
  const hosted = new Map<string, { repository: Hosted; git: string }>();
  const app = kind === "github" ? generateKeyPairSync("rsa", { modulusLength: 2048 }) : null;
  let closedUntil = 0;

  const forge = {
    kind,
    url: "",
    appKey: app?.privateKey.export({ type: "pkcs1", format: "pem" }).toString(),
    /** Each call that broke one of the forge's rules. */
    violations: [] as string[],
    /** While on, the API answers 503. */
    down: false,
    /**
     * The errors with which the next commit statuses are answered, one for each: a `Retry-After`, the end of a rate
     * limit's window, or GitLab's 409.
     */
    obstacles: [] as ("retry-after" | "last-of-window" | "conflict")[],
    /** Repositories whose API has moved, with their new paths. */
    moved: new Map<string, string>(),
    /** While on, the token sees no repository. */
    hidden: false,
    async host(path: string, files: Record<string, string>): Promise<Hosted> {
      const real = await createRepository(files);
      const repository = { ...real, path, url: `${forge.url}/${path}.git`, requests: new Map(), statuses: [] };
      hosted.set(path, { repository, git: (await serveOverHttp(real)).url });
      return repository;
    },
  };

  function violation(status: number, message: string): Answer {
    forge.violations.push(message);
    return [status, { message }];
  }

  function isApp(authorization: string): boolean {
    const [head = "", claims = "", signature = ""] = authorization.replace("Bearer ", "").split(".");
    if (!app || !verify("sha256", Buffer.from(`${head}.${claims}`), app.publicKey, Buffer.from(signature, "base64url")))
      return false;
    const { iss, iat, exp } = JSON.parse(Buffer.from(claims, "base64url").toString());
    const now = Date.now() / 1000;
    return iss === APP_ID && iat <= now && now < exp && exp <= now + 600;
  }

  async function postStatus(
    repository: Hosted,
    commit: string,
    body: Record<string, string | undefined>,
  ): Promise<Answer> {
    const { state = "", description = "", target_url: url = "" } = body;
    const context = (kind === "gitlab" ? body.name : body.context) ?? "";
    if (!rules.states.includes(state)) return violation(422, `The state ${state} is unknown`);
    if (description.length > rules.length) return violation(422, "The description is too long");
    if (kind === "github" && /[\u{10000}-\u{10ffff}]/u.test(description)) return violation(422, "4-byte Unicode");
    if (context === "" || context.length > 255 || !URL.canParse(url)) return violation(422, "No context, or no URL");
    if (!(await hasCommit(repository, commit))) {
      return violation({ github: 422, gitlab: 404, gitea: 500 }[kind], "No such commit");
    }
    const last = repository.statuses.findLast((old) => old.commit === commit && old.context === context)?.state;
    if (
      kind === "gitlab" &&
      (last === "running" ? ["pending", "running"] : last === "pending" ? ["pending"] : []).includes(state)
    ) {
      return [400, { message: `Cannot transition status via :enqueue from :${last}` }];
    }

    const obstacle = forge.obstacles.shift();
    if (obstacle === "conflict") return [409, { message: "Another update to this commit status is in progress" }];
    if (obstacle === "retry-after") {
      closedUntil = Date.now() + 2000;
      return [403, { message: "You have exceeded a secondary rate limit" }, { "retry-after": "2" }];
    }
    repository.statuses.push({ commit, context, state, description, url });
    if (obstacle === undefined) return [201, {}];
    closedUntil = Math.ceil(Date.now() / 1000 + 1) * 1000;
    return [201, {}, { "x-ratelimit-remaining": "0", "x-ratelimit-reset": String(closedUntil / 1000) }];
  }

  async function answer(request: IncomingMessage): Promise<Answer> {
    if (forge.down) return [503, { message: "Down for maintenance" }];
    if (Date.now() < closedUntil) return violation(403, "A call came before the rate limit's end");
    const { pathname, searchParams } = new URL(request.url ?? "", forge.url);
    const { authorization = "" } = request.headers;
    const [, path = "", rest = ""] = rules.api.exec(pathname) ?? [];
    if (rest === "/installation" || pathname === "/api/v3/app/installations/99/access_tokens") {
      if (!isApp(authorization)) return violation(401, "The App's token is wrong");
      return rest ? [200, { id: 99 }] : [201, { token: INSTALLATION_TOKEN }];
    }
    if (![TOKEN, INSTALLATION_TOKEN].some((token) => authorization === `${rules.scheme} ${token}`)) {
      return [401, { message: `Bad credentials: ${authorization}` }];
    }
    if (forge.hidden) return [404, { message: "Not Found" }];
    const movedTo = forge.moved.get(path);
    if (movedTo) return [307, {}, { location: request.url?.replace(path, movedTo) ?? "" }];
    const formerPath = [...forge.moved].find(([, to]) => to === path)?.[0];
    const repository = hosted.get(formerPath ?? decodeURIComponent(path))?.repository;
    const [, commit] = /^\/git\/commits\/(\w+)$/.exec(rest) ?? [];
    if (repository && commit) return [(await hasCommit(repository, commit)) ? 200 : 404, {}];
    const [, number] = /^\/(?:pulls|merge_requests)\/(\d+)$/.exec(rest) ?? [];
    if (repository && number) {
      const one = repository.requests.get(Number(number));
      return one ? [200, describeRequest(kind, one)] : [404, {}];
    }
    if (repository && request.method === "POST" && rest.startsWith("/statuses/")) {
      return postStatus(repository, rest.slice("/statuses/".length), JSON.parse(await text(request)));
    }
    if (!repository || rest !== (kind === "gitlab" ? "/merge_requests" : "/pulls")) return violation(404, pathname);
    // Each page holds one item, since a forge may return fewer than it is asked for.
    const open = [...repository.requests.values()].filter((one) => one.open);
    const page = Number(searchParams.get("page") ?? 1);
    const items = open.slice(page - 1, page).map((one) => describeRequest(kind, one));
    return [200, items, page < open.length ? { link: `<${pathname}?page=${page + 1}>; rel="next"` } : {}];
  }

  forge.url = await serve((request: IncomingMessage, response: ServerResponse) => {
    const [, path = "", rest = ""] = /^\/(.+?)\.git(\/.*)/.exec(request.url ?? "") ?? [];
    const git = hosted.get(path)?.git;
    if (git) {
      const onward = forward(
        git + rest,
        { method: request.method, headers: request.headers, agent: false },
        (served) => {
          served.pipe(response.writeHead(served.statusCode ?? 500, served.headers));
        },
      );
      request.pipe(onward).on("error", () => response.destroy());
      return;
    }
    void answer(request).then(([status, body, headers]) =>
      response.writeHead(status, headers).end(JSON.stringify(body)),
    );
  });
  return forge;
}

export type StandIn = Awaited<ReturnType<typeof startForge>>;
