import { createHash } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { basename, join } from "node:path";
import type { BuildProducts, JobMetrics } from "@kiln/contracts";
import { connect } from "@kiln/db";
import { readBuildOutputs } from "@kiln/db/products";
import { postgresUrl } from "@kiln/embedded";
import { addUser, createNixStore, createRepository, onCleanup, release } from "@kiln/testkit";
import { tempDir, visitor, waitFor, writeProject } from "@kiln/testkit";
import { describe, expect, it } from "vitest";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

const [store, upstream] = await Promise.all([createNixStore(), tempDir()]);
const key = join(upstream, "key");
await store.run("nix-store", ["--generate-binary-cache-key", "upstream-1", key, `${key}.pub`]);
const { farm, add, built, rebuilt } = await startJobsetFarm({
  KILN_UPSTREAMS: `file://${upstream}`,
  KILN_UPSTREAM_KEYS: await readFile(`${key}.pub`, "utf8"),
});

const NUMBERS = Array.from({ length: 900_000 }, (_, index) => `${index + 1}\n`).join("");
const SUPPORT = "mkdir -p $out/nix-support; cd $out; list() { echo $@ >> nix-support/hydra-build-products; }";
const jobs = (version: number) =>
  release(`rec {
    theme = drv "theme" "mkdir $out; echo 'p {}' > $out/style.css" { };
    stranger = plain "stranger" [ ];
    dist = drv "dist" ''
      ${SUPPORT}
      mkdir -p report/sub; echo v${version} > 'app "é".bin'; seq 900000 > numbers.txt
      echo front > report/main.html; echo sub > report/sub/index.html
      ln -s \${theme} report/theme; ln -s /etc/passwd report/host; ln -s loop report/loop
      ln -s /nix/store/$(echo \${builtins.unsafeDiscardStringContext stranger.outPath} | cut -d/ -f4) report/stranger
      list file binary-dist "'$out/app \\"é\\".bin'"
      list file absent $out/absent
      list report coverage $out/report main.html
      list file host $out/report/host
      list file numbers $out/numbers.txt
      printf 'coverage ${version}0.5 %%\\r\\n\\r\\ntime soon\\r\\n' > nix-support/hydra-metrics
      echo app-${version}.0 > nix-support/hydra-release-name
    '' { };
    split = drv "split" "mkdir $out $doc; echo > $info" { outputs = [ "out" "doc" "info" ]; };
    elsewhere = drv "elsewhere" "${SUPPORT}; echo far > notes; list doc readme $out/notes" { };
    doomed = drv "doomed" "${SUPPORT}; echo > file; list file any $out/file" { };
  }`);

const expression = join(await writeProject(jobs(1)), "release.nix");
const elsewhere = (await store.run("nix-build", [expression, "--no-out-link", "-A", "elsewhere"])).stdout.trim();
await store.run("nix", ["copy", "--to", `file://${upstream}?secret-key=${key}`, elsewhere]);
const repository = await createRepository(jobs(1));
await add("shop:main", repository.url);
const first = await built("shop:main");

const ask = visitor(farm);
const base = (job: string) => `/api/v1/builds/${String(first.job(job).build)}/products`;
const productsOf = (job: string) => farm.api<BuildProducts>("GET", base(job));
const text = async (path: string) => (await fetch(farm.url + path)).text();
const JOB = "/api/v1/projects/shop/jobsets/main/jobs/dist";

describe("a build", () => {
  it("numbers its usable products, and says what is wrong with each other line", async () => {
    const out = String(first.job("dist").outputs?.out);
    const sha256 = createHash("sha256").update(NUMBERS).digest("hex");

    expect(await productsOf("dist")).toMatchObject({
      products: [
        { number: 1, type: "file", subtype: "binary-dist", name: 'app "é".bin', size: 3 },
        { number: 2, name: "report", path: `${out}/report`, defaultPath: "main.html", size: null, opens: true },
        { number: 3, name: "numbers.txt", size: NUMBERS.length, sha256 },
      ],
      metrics: [{ name: "coverage", value: 10.5, unit: "%" }],
      releaseName: "app-1.0",
      notes: [
        { file: "hydra-build-products", line: 2, message: `"${out}/absent" does not exist` },
        { file: "hydra-build-products", line: 4, message: `"${out}/report/host" leads outside the build's closure` },
        { file: "hydra-metrics", line: 3 },
      ],
      gone: false,
    });
  });

  it("that lists none has one for each output that is a folder", async () => {
    expect((await productsOf("split")).products).toMatchObject([
      { number: 1, type: "nix-build", subtype: "doc", name: "split-doc" },
      { number: 2, type: "nix-build", subtype: "", name: "split" },
    ]);
  });

  it("whose output lies in an upstream has its products too", async () => {
    expect(first.job("elsewhere")).toMatchObject({ status: "succeeded", machine: null });
    expect(await text(`${base("elsewhere")}/notes`)).toBe("far\n");
  });
});

describe("a product", () => {
  it("is sent whole from a NAR of several frames, and once to a client that has it", async () => {
    const url = `${base("dist")}/3/numbers.txt`;
    const { headers, text } = await ask("GET", url);

    expect(text === NUMBERS).toBe(true);
    expect((await ask("HEAD", url)).headers.get("content-length")).toBe(String(NUMBERS.length));
    expect((await ask("GET", url, undefined, { "if-none-match": String(headers.get("etag")) })).status).toBe(304);
  });

  it("keeps its odd name as text in the redirect and the header", async () => {
    const location = String((await ask("GET", `${base("dist")}/1`)).headers.get("location"));

    expect(location).toBe(`${base("dist")}/1/app%20%22%C3%A9%22.bin`);
    expect((await ask("GET", location)).headers.get("content-disposition")).toMatch(
      /^attachment; .*filename\*=UTF-8''app%20%22%C3%A9%22\.bin$/,
    );
  });

  it("that is a report opens at its default path, and follows links within the closure", async () => {
    expect(await text(`${base("dist")}/2`)).toBe("front\n");
    expect(await text(`${base("dist")}/report/sub`)).toBe("sub\n");
    expect(await text(`${base("dist")}/2/report/theme/style.css`)).toBe("p {}\n");
  });

  it.each([
    ["host", 404, "leads outside"],
    ["stranger", 404, "leads outside"],
    ["loop", 404, "more than 16 links"],
    ["absent", 404, "does not exist"],
    ["..%2Fnumbers.txt", 400, "A path within a product"],
  ])("refuses the file %s", async (file, status, why) => {
    const answer = await ask("GET", `${base("dist")}/2/report/${file}`);

    expect(answer.status).toBe(status);
    expect(answer.text).toContain(why);
  });
});

it("a job's latest address and its metrics follow its builds", async () => {
  const latest = `${JOB}/latest/${encodeURIComponent('app "é".bin')}`;
  expect(await text(latest)).toBe("v1\n");

  await repository.commit(jobs(2));
  const second = await rebuilt("shop:main");

  expect(await text(latest)).toBe("v2\n");
  expect((await farm.api<JobMetrics>("GET", `${JOB}/metrics`)).items).toMatchObject([
    {
      name: "coverage",
      unit: "%",
      points: [
        { evaluation: second.id, value: 20.5 },
        { evaluation: first.id, value: 10.5 },
      ],
    },
  ]);
});

it("a build whose NAR leaves the cache before anyone has asked still lists its products, and answers 410 for them", async () => {
  const sql = connect(postgresUrl(join(farm.dataDir, "postgres")), 1);
  onCleanup(() => sql.end());
  const ids = [Number(first.job("doomed").build)];
  await waitFor("its products to be read", async () => (await readBuildOutputs(sql, ids))[0]?.contents);
  const narInfo = await text(`/${basename(String(first.job("doomed").outputs?.out)).slice(0, 32)}.narinfo`);
  await rm(join(farm.dataDir, "cache", /^URL: (.*)$/m.exec(narInfo)?.[1] ?? "unknown"));

  expect((await productsOf("doomed")).products).toHaveLength(1);
  expect((await ask("GET", `${base("doomed")}/file`)).status).toBe(410);
});

it("a private report gives its viewer's browser a pass for that product alone", async () => {
  await farm.api("PATCH", "/projects/shop", { private: true });
  const viewer = await addUser(farm, "viewer", { shop: "viewer" });
  const page = `${base("dist")}/2/report/main.html`;

  const location = String((await viewer.ask("GET", page, undefined, { accept: "text/html" })).headers.get("location"));

  expect((await ask("GET", page)).status).toBe(404);
  expect(await text(location)).toBe("front\n");
  expect((await ask("GET", location.replace("2/report/main.html", "3/numbers.txt"))).status).toBe(404);
  expect((await ask("GET", location.replace("-2-", "-3-"))).status).toBe(403);
});
