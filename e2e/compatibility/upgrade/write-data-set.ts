import { mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { homedir, hostname, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { findPostgres, startPostgres } from "@kiln/embedded";
import { kiln, runProgram, type RunResult, startFarm, tempDir } from "@kiln/testkit";
import { BACKUP, DATABASE, EXPECTED, type Expected } from "./data-set";
import { fillFarm } from "./fill-farm";

const SECRET_KEY = "a-public-test-key-that-protects-nothing";

export async function writeDataSet(folder: string): Promise<void> {
  const dataDir = await tempDir();
  writeFileSync(join(dataDir, "secret-key"), `${SECRET_KEY}\n`, { mode: 0o600 });
  const farm = await startFarm({ dataDir });
  const expected: Expected = { secretKey: SECRET_KEY, ...(await fillFarm(farm)) };
  // The rows in `processes` name this host. Stopping the farm deletes them.
  await farm.stop();

  const backupFile = join(await tempDir(), "backup.tar");
  outputOf(await kiln(["backup", backupFile, "--data", dataDir]));
  const backup = readFileSync(backupFile);
  const database = await dump(join(dataDir, "postgres"));
  const answers = `${JSON.stringify(expected, null, 1)}\n`;
  // Compressed data in the backup cannot be searched, but the dump and the answers hold the same data as text.
  refuseTraces([backup.toString("latin1"), database, answers].join("\n"));

  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, BACKUP), gzipSync(backup, { level: 9 }));
  writeFileSync(join(folder, DATABASE), database);
  writeFileSync(join(folder, EXPECTED), answers);
}

/** Plain statements, without the settings and the commands for psql that differ between PostgreSQL's releases. */
async function dump(folder: string): Promise<string> {
  const bin = dirname(realpathSync(join(findPostgres(folder), "postgres")));
  const postgres = await startPostgres(folder);
  try {
    const options = ["--rows-per-insert=100", "--no-owner", "--no-privileges", "--dbname", postgres.url];
    return outputOf(await runProgram(join(bin, "pg_dump"), options))
      .replace(/^--\n-- .*\n--\n+|^-- Dumped .*\n|^\\(un)?restrict .*\n|^SET (?!check_function_bodies).*;\n/gm, "")
      .replace(/;\n{2,}/g, ";\n")
      .trimStart();
  } finally {
    await postgres.stop();
  }
}

function refuseTraces(text: string): void {
  const checkout = dirname(dirname(dirname(import.meta.dirname)));
  const paths = [join(tmpdir(), "kiln-"), `${checkout}/`, `${homedir()}/.`].filter((path) => text.includes(path));
  const hosts = hostname() !== "localhost" && text.split(/[^\w.+-]+/).includes(hostname()) ? [hostname()] : [];
  const traces = [...paths, ...hosts];
  if (traces.length > 0) throw new Error(`The data set would name this host: ${traces.join(", ")}`);
}

function outputOf({ code, stdout, stderr }: RunResult): string {
  if (code !== 0) throw new Error(stderr);
  return stdout;
}
