import { spawn } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Collected } from "@kiln/contracts";
import { connect } from "@kiln/db";
import { startPostgres, startRedis } from "@kiln/embedded";
import { hashPart, parseNarInfo, parseStorePath } from "@kiln/nix-core";
import { adoptChild, freePort, kilnEnvironment, kilnProgram, onCleanup, tempDir, waitFor } from "@kiln/testkit";
import { startJobsetFarm } from "../jobsets/jobsets.fixture";

/** A farm that keeps one evaluation of each jobset and has no grace period, with its database open to the test. */
export async function startStrictFarm() {
  const [postgres, redis] = await Promise.all([startPostgres(await tempDir()), startRedis(await tempDir())]);
  onCleanup(() => Promise.all([postgres.stop(), redis.stop()]));
  const sql = connect(postgres.url, 1);
  onCleanup(() => sql.end());
  const cache = await tempDir();
  const env = {
    KILN_DATABASE_URL: postgres.url,
    KILN_REDIS_URL: redis.url,
    KILN_CACHE_URL: pathToFileURL(cache).href,
    KILN_SECRET_KEY: "a secret that both APIs share",
    KILN_GC_INTERVAL: "0",
    KILN_KEEP_EVALUATIONS: "1",
    KILN_GC_GRACE_DAYS: "0",
    KILN_HISTORY_DAYS: "0",
  };
  const jobsets = await startJobsetFarm(env);
  const machineLine = jobsets.machine.line({ slots: 2, features: ["ca-derivations"] });
  writeFileSync(jobsets.farm.machinesFile, `${machineLine}\n`);
  const narInfoFile = (path: unknown) => join(cache, `${hashPart(parseStorePath(String(path)))}.narinfo`);

  return {
    ...jobsets,
    sql,
    cache,
    machineLine,
    narInfoFile,
    narFile: (path: unknown) => join(cache, parseNarInfo(readFileSync(narInfoFile(path), "utf8")).url),
    isCached: (path: unknown) => existsSync(narInfoFile(path)),

    /** Collects once the farm has noted the end of every evaluation. */
    async gc(...options: string[]) {
      await waitFor("evaluations to be settled", async () => {
        return (await sql`select from evaluations where finished_at is null`).count === 0;
      });
      // The command's own tests check this shape.
      return JSON.parse(await jobsets.kiln("gc", "--json", ...options)) as Collected;
    },

    async startSecondApi(): Promise<string> {
      const port = await freePort();
      const own = {
        KILN_PORT: String(port),
        KILN_MACHINES_FILE: jobsets.farm.machinesFile,
        KILN_DATA_DIR: await tempDir(),
      };
      const api = spawn(process.execPath, [kilnProgram(), "api"], {
        env: { ...(await kilnEnvironment()), ...env, ...own },
        stdio: ["ignore", "ignore", "inherit"],
      });
      adoptChild(api);
      await waitFor("the second API to serve", () =>
        fetch(`http://127.0.0.1:${port}/nix-cache-info`).catch(() => null),
      );
      return `http://127.0.0.1:${port}`;
    },
  };
}
