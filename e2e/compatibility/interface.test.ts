import type { Route } from "@kiln/contracts";
import { kilnEnvironment, kilnProgram, release, runProgram, startFarm } from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { presentPromises } from "./promises/present";
import { findBroken, readRecord } from "./promises/record";

const farm = await startFarm();
const present = await presentPromises(farm);

describe("what was promised", () => {
  const recorded = readRecord();
  const isMigration = ({ subject }) => subject.startsWith("migration ");

  test("no route, field, command, flag, setting or metric is gone or has changed its shape", () => {
    expect(
      findBroken(
        recorded.filter((promise) => !isMigration(promise)),
        present,
      ),
    ).toEqual([]);
  });

  test("no released migration has changed", () => {
    expect(findBroken(recorded.filter(isMigration), present)).toEqual([]);
  });

  test("the record has promises of every kind", () => {
    const kindsOf = (promises) => new Set(promises.map(({ subject }) => subject.split(" ")[0]));
    const kinds = ["GET", "request", "answer", "kiln", "setting", "metric", "migration"];
    expect([...kindsOf(recorded)]).toEqual(expect.arrayContaining(kinds));
  });
});

describe("the OpenAPI document", async () => {
  const { paths } = await farm.api("GET", "/openapi.json");
  const operations = Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({ route: `${method.toUpperCase()} ${path}`, ...operation })),
  );

  test("has every route of /api/v1 that the router has, with its permission, and no other", async () => {
    const routed = (await farm.api<Route[]>("GET", "/routes"))
      .filter(({ method }) => method !== "HEAD")
      .map(
        ({ method, url, permission }) =>
          `${method} ${url.replace(/:(\w+)/g, "{$1}").replace("*", "{path}")}: ${permission}`,
      );
    const described = operations.map((operation) => `${operation.route}: ${operation["x-permission"]}`);
    const ofApi = (lines: string[]) => lines.filter((line) => line.includes(" /api/v1/")).sort();

    expect(ofApi(described)).toEqual(ofApi(routed));
    expect(routed).toEqual(expect.arrayContaining(described));
  });

  test("gives each a summary, its security, the shapes of its request and answers, and its problems", () => {
    const hasShape = ({ content = {} }) =>
      Object.keys(content).length > 0 &&
      Object.values(content).every(({ schema }) => Object.keys(schema ?? {}).length > 0);
    const faults = operations.flatMap(({ route, summary, security, parameters, requestBody, responses }) => {
      const { default: problem, ...answers } = responses;
      const inPath = parameters.filter((parameter) => parameter.in === "path").map(({ name }) => `{${name}}`);
      const has = {
        summary,
        security,
        problem,
        "path parameters": inPath.join() === (route.match(/\{\w+\}/g) ?? []).join(),
        "types of parameters": parameters.every(({ schema }) => schema?.type),
        body: !requestBody || hasShape(requestBody),
        answer: Object.keys(answers).length > 0,
        "shapes of answers": Object.entries(answers).every(
          ([status, answer]) => answer.description && (/^(204|3..)$/.test(status) || hasShape(answer)),
        ),
      };
      return Object.entries(has).flatMap(([what, there]) => (there ? [] : [`${route} lacks its ${what}`]));
    });

    expect(faults).toEqual([]);
    expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  });
});

describe("the CLI", () => {
  async function json(line: string, status = 0) {
    const { code, stdout, stderr } = await farm.kiln([...line.split(" "), "--json"]);
    expect(code, stderr).toBe(status);
    return JSON.parse(stdout);
  }

  test("prints one JSON document: for a list, for a change, for nothing to tell, and for a failure", async () => {
    const run = await farm.build(release(`rec { bad = drv "bad" "echo why; exit 1" { }; top = plain "top" [ bad ]; }`));
    const [bad, top] = [run.job("bad").build, run.job("top").build];

    expect(await json("processes")).toMatchObject({ processes: [{ role: "api" }, { role: "worker", attempts: 0 }] });
    expect(await json("failures")).toMatchObject({ failures: [{ name: "bad" }], more: false });
    expect(await json(`log ${bad}`)).toMatchObject({ build: bad, attempt: { status: "failed" }, text: "why\n" });
    expect(await json("users add ada --no-password")).toMatchObject({ name: "ada", administrator: false });
    expect(await json("user delete ada")).toEqual({});
    expect(await json(`log ${top} --step top`, 1)).toEqual({ error: expect.stringContaining("top has not run") });
  });

  test("prints colours on a terminal, and none under NO_COLOR", async () => {
    const env = { ...(await kilnEnvironment()), KILN_URL: farm.url, KILN_TOKEN: farm.token, TERM: "xterm" };
    const onTerminal = async (NO_COLOR?: string) => {
      const command = `"${process.execPath}" "${kilnProgram()}" processes`;
      return (await runProgram("script", ["-qec", command, "/dev/null"], { env: { ...env, NO_COLOR } })).stdout;
    };
    const [coloured, plain] = await Promise.all([onTerminal(), onTerminal("1")]);

    expect(coloured).toContain("\x1b[2mROLE");
    expect(plain).toMatch(/^ROLE .*\napi .*\nworker /s);
    expect(plain).not.toContain("\x1b");
  });
});
