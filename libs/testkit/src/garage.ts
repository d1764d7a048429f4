import { randomBytes, randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { outputOf } from "./children";
import { freePort } from "./free-port";
import { providedBin } from "./provided";
import { S3_ENVIRONMENT } from "./s3";
import { startServer } from "./server-process";
import { tempDir } from "./temp-dir";

export interface Garage {
  /** The credentials, for the environment of a farm or of the test itself. */
  env: typeof S3_ENVIRONMENT;
  /** Creates an empty bucket, and gives its URL for KILN_CACHE_URL. */
  createBucket(): Promise<string>;
}

/** Runs Garage, a real S3 server, as a cluster of one node on loopback, until clean-up. */
export async function startGarage(): Promise<Garage> {
  const [bin, dir, port, rpcPort] = await Promise.all([providedBin("garage"), tempDir(), freePort(), freePort()]);
  const config = join(dir, "garage.toml");
  await writeFile(
    config,
    `metadata_dir = "${dir}/meta"
data_dir = "${dir}/data"
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = "127.0.0.1:${rpcPort}"
rpc_public_addr = "127.0.0.1:${rpcPort}"
rpc_secret = "${randomBytes(32).toString("hex")}"

[s3_api]
api_bind_addr = "127.0.0.1:${port}"
s3_region = "local"
`,
  );
  const program = join(bin, "garage");
  const options = { env: { GARAGE_CONFIG_FILE: config, RUST_LOG: "warn" } };
  const garage = (...args: string[]) => outputOf(program, args, options);
  await startServer(program, ["server"], `http://127.0.0.1:${port}`, options);

  const [node = ""] = (await garage("node", "id", "--quiet")).split("@");
  await garage("layout", "assign", "--zone", "here", "--capacity", "10G", node);
  await garage("layout", "apply", "--version", "1");
  const [key, secret] = [`GK${randomBytes(12).toString("hex")}`, randomBytes(32).toString("hex")];
  await garage("key", "import", "--yes", key, secret);

  return {
    env: { ...S3_ENVIRONMENT, AWS_ACCESS_KEY_ID: key, AWS_SECRET_ACCESS_KEY: secret },
    async createBucket() {
      const name = randomUUID();
      await garage("bucket", "create", name);
      await garage("bucket", "allow", "--read", "--write", "--key", key, name);
      return `s3://${name}?endpoint=127.0.0.1:${port}&scheme=http&region=local`;
    },
  };
}
