import { Agent as HttpAgent } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import { DeleteObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { configuredProxies } from "@kiln/outgoing";
import { withProxies } from "@kiln/outgoing/agents";
import type { BucketAddress } from "@kiln/settings";
import { CacheError, CacheFull, CacheRefusal } from "../storage";

const CONNECT_MS = 10_000;
/** A request that carries or copies a part may take this many times as long as another. */
const BULK_FACTOR = 10;

type Verb = "read" | "written";
type Send<T> = (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<T>;

/** Requests to one bucket. Each has a deadline, its retries included, and fails with a CacheError. */
export class Bucket {
  readonly name: string;
  private readonly client: S3Client;

  constructor(
    { bucket, ...address }: BucketAddress,
    private readonly deadlineMs: number,
  ) {
    this.name = bucket;
    // The warning is about the Node that later releases of the client will need. Kiln brings its own release.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    this.client = new S3Client({
      ...address,
      forcePathStyle: address.endpoint !== undefined,
      // Many other servers refuse Amazon's newer checksums. A request's signature covers its body anyway.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      ...transport(),
    });
  }

  /** Null if the file is missing. */
  find<T>(send: Send<T>, verb: Verb = "read"): Promise<T | null> {
    return this.ask(verb, (client, options) =>
      send(client, options).catch((error: unknown) => {
        if (error instanceof Error && ["NoSuchKey", "NotFound"].includes(error.name)) return null;
        throw error;
      }),
    );
  }

  /** Unlike Amazon's, some servers answer 404 for a file that is missing already. */
  async delete(Key: string): Promise<void> {
    const command = new DeleteObjectCommand({ Bucket: this.name, Key });
    await this.find((client, options) => client.send(command, options), "written");
  }

  writeBulk<T>(send: Send<T>): Promise<T> {
    return this.ask("written", send, BULK_FACTOR * this.deadlineMs);
  }

  async ask<T>(verb: Verb, send: Send<T>, ms = this.deadlineMs): Promise<T> {
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // The signal does not reach all that can hang, such as the search for credentials.
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        reject(new Error(`no answer within ${ms / 1000} s`));
        controller.abort();
      }, ms);
    });
    try {
      return await Promise.race([send(this.client, { abortSignal: controller.signal }), late]);
    } catch (cause) {
      throw new (kindOf(cause))(`The cache in s3://${this.name} cannot be ${verb}: ${describe(cause)}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }
}

function transport() {
  // With a limit, slow downloads would hold all the connections.
  const options = { keepAlive: true, maxSockets: Infinity };
  const handler = { connectionTimeout: CONNECT_MS, httpAgent: options, httpsAgent: options };
  if (configuredProxies().length === 0) return { requestHandler: handler };
  const httpAgent = withProxies(new HttpAgent(options), "http:");
  const httpsAgent = withProxies(new HttpsAgent(options), "https:");
  // The agent for plain HTTP garbles a request that has "Expect: 100-continue".
  return { requestHandler: { ...handler, httpAgent, httpsAgent }, expectContinueHeader: false };
}

export const statusOf = (error: unknown): unknown =>
  Reflect.get(Object(Reflect.get(Object(error), "$metadata")), "httpStatusCode");

/** Amazon has no quotas. Ceph and MinIO have names for theirs, and Garage only words. */
function kindOf(error: unknown): typeof CacheError {
  if (!(error instanceof Error)) return CacheError;
  if (statusOf(error) === 413 || ["EntityTooLarge", "KeyTooLongError"].includes(error.name)) return CacheRefusal;
  return statusOf(error) === 507 || /quota|StorageFull/i.test(error.name + error.message) ? CacheFull : CacheError;
}

function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error.name === "CredentialsProviderError") {
    return "there are no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile";
  }
  // The answer to a HEAD has no body, and so no message.
  const status = statusOf(error);
  if (status === 403 && kindOf(error) !== CacheFull)
    return `access is denied (${error.name}). Check the credentials and their permissions`;
  if (status === 301) return "the bucket is in another region. Name it with ?region=";
  return `${error.message || error.name}${typeof status === "number" ? ` (status ${status})` : ""}`;
}
