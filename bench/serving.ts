import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { hashPart, parseNarInfo, parseStorePath } from "@kiln/nix-core";
import { adoptChild, findProgram, freePort, runProgram, startFarm, tempDir, waitFor, type Farm } from "@kiln/testkit";
import pLimit from "p-limit";
import { alternate, freshProject, mustSucceed, type Figure } from "./measure";

const NARINFOS = 5000;
const SCRIPT = join(import.meta.dirname, "serving.lua");

interface Load {
  paths: string[];
  connections: number;
  seconds: number;
  /** Each request is for a file that is not there. */
  absent?: boolean;
  /** Each request has a cookie, with which Kiln takes its full route and reads the storage. */
  unremembered?: boolean;
}

/** Measures narinfo requests and NAR downloads with wrk, beside nginx on the farm's own cache folder. */
export async function benchServing(runs: number): Promise<Figure[]> {
  const farm = await startFarm();
  const { narInfos, nar } = await fillCache(farm);
  const urls = { nginx: await startNginx(join(farm.dataDir, "cache")), kiln: farm.url };
  for (const path of [nar, narInfos[0], narInfos[NARINFOS - 1]]) await mustAgree(Object.values(urls), path);

  async function compare(workload: string, unit: "requests/s" | "MB/s", runs: number, load: Load) {
    const rate = (url: string) => async () => (await wrk(url, load))[unit];
    const figures = await alternate(workload, runs, { nginx: rate(urls.nginx), kiln: rate(urls.kiln) });
    return figures.map((figure) => ({ ...figure, unit }));
  }

  const small = { paths: narInfos, connections: 64, seconds: 1 };
  const missing = narInfos.map((path) => path.replace("/0", "/1"));
  const slower = [
    ...(await compare("narinfo-absent", "requests/s", 1, { ...small, paths: missing, absent: true })),
    ...(await compare("narinfo-from-storage", "requests/s", 1, { ...small, seconds: 2, unremembered: true })),
  ];
  // By now nginx has opened every file, but Kiln may not have read them all.
  await pLimit(16).map(narInfos, async (path) => (await fetch(urls.kiln + path)).arrayBuffer());
  await wrk(urls.kiln, small);
  return [
    ...(await compare("narinfo", "requests/s", runs, { ...small, seconds: 2 })),
    ...(await compare("nar", "MB/s", runs, { paths: [nar], connections: 8, seconds: 2 })),
    ...slower,
  ];
}

/** Builds one output, and files its narinfo under many hashes. Neither server checks a signature as it serves. */
async function fillCache(farm: Farm) {
  const { outputs } = mustSucceed(await farm.build(await freshProject("served"))).job("served");
  const built = hashPart(parseStorePath(String(outputs?.out)));
  const folder = join(farm.dataDir, "cache");
  const text = readFileSync(join(folder, `${built}.narinfo`), "utf8");
  const narInfos = Array.from({ length: NARINFOS }, (_, index) => {
    const hash = String(index).padStart(32, "0");
    writeFileSync(join(folder, `${hash}.narinfo`), text.replaceAll(built, hash));
    return `/${hash}.narinfo`;
  });
  return { narInfos, nar: `/${parseNarInfo(text).url}` };
}

async function mustAgree(urls: string[], path: string): Promise<void> {
  const [one, other] = await Promise.all(urls.map(async (url) => (await fetch(url + path)).arrayBuffer()));
  if (!Buffer.from(one).equals(Buffer.from(other))) throw new Error(`nginx and Kiln give different bytes for ${path}`);
}

/** Starts nginx with its best settings: a process for each core, sendfile, files kept open, and no log. */
async function startNginx(root: string): Promise<string> {
  const [dir, port] = await Promise.all([tempDir(), freePort()]);
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${dir};`);
  writeFileSync(
    join(dir, "nginx.conf"),
    `daemon off; pid ${dir}/pid; user ${userInfo().username}; worker_processes auto; worker_rlimit_nofile 16384;
    events {}
    http {
      ${scratch.join(" ")}
      access_log off; log_not_found off; sendfile on; keepalive_requests 1000000; open_file_cache max=${2 * NARINFOS};
      server { listen 127.0.0.1:${port} reuseport; root ${root}; }
    }`,
  );
  const args = ["-c", join(dir, "nginx.conf"), "-e", join(dir, "errors")];
  adoptChild(spawn(findProgram("nginx"), args, { stdio: ["ignore", "ignore", "inherit"] }));
  const url = `http://127.0.0.1:${port}`;
  await waitFor("nginx to serve", () => fetch(`${url}/nix-cache-info`).catch(() => false));
  return url;
}

async function wrk(url: string, { paths, connections, seconds, absent, unremembered }: Load) {
  const list = join(await tempDir(), "paths");
  writeFileSync(list, paths.join("\n"));
  const options = ["-t2", `-c${connections}`, `-d${seconds}s`, ...(unremembered ? ["-H", "Cookie: any=1"] : [])];
  const { stdout } = mustSucceed(await runProgram("wrk", [...options, "-s", SCRIPT, url, "--", list]));
  const [requests, bytes, microseconds, refused, broken] = (/^totals (.*)/m.exec(stdout)?.[1] ?? "")
    .split(" ")
    .map(Number);
  if (!(requests > 0) || broken > 0 || refused !== (absent ? requests : 0)) {
    throw new Error(`Not all requests to ${url} were answered as expected:\n${stdout}`);
  }
  return { "requests/s": (requests / microseconds) * 1e6, "MB/s": bytes / microseconds };
}
