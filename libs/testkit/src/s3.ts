import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { onCleanup } from "./clean-up";
import { freePort } from "./free-port";
import { tempDir } from "./temp-dir";

const BUCKET = "results";

/** Explicit credentials, so that the client looks nowhere else for them. */
export const S3_ENVIRONMENT = {
  AWS_ACCESS_KEY_ID: "S3RVER",
  AWS_SECRET_ACCESS_KEY: "S3RVER",
  AWS_EC2_METADATA_DISABLED: "true",
};

export interface TestBucket {
  /** For KILN_CACHE_URL. */
  url: string;
  /** Where anyone can read it. */
  httpUrl: string;
  /** Each request so far, as its method, a space and its URL. */
  requests: string[];
  /** Sees each request first, and returns true if it has taken it over. */
  intercept: ((request: IncomingMessage, response: ServerResponse) => boolean) | null;
}

/** Runs an S3 server with one empty bucket, until clean-up. */
export async function startBucket(): Promise<TestBucket> {
  const [{ default: S3rver }, directory, port] = await Promise.all([import("s3rver"), tempDir(), freePort()]);
  const s3 = new S3rver({ directory, silent: true, configureBuckets: [{ name: BUCKET, configs: [] }] });
  await s3.configureBuckets();
  const serve = s3.callback();
  const origin = `http://127.0.0.1:${port}`;
  const bucket: TestBucket = {
    url: `s3://${BUCKET}?endpoint=127.0.0.1:${port}&scheme=http&region=local`,
    httpUrl: `${origin}/${BUCKET}`,
    requests: [],
    intercept: null,
  };
  const server = createServer((request, response) => {
    bucket.requests.push(`${request.method ?? ""} ${request.url ?? ""}`);
    if (bucket.intercept?.(request, response)) return;
    if (request.headers["x-amz-copy-source-range"]) void copyPart(origin, request, response);
    else serve(request, response);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  return bucket;
}

/** s3rver lacks UploadPartCopy. */
async function copyPart(origin: string, { url = "", headers }: IncomingMessage, response: ServerResponse) {
  const range = String(headers["x-amz-copy-source-range"]);
  const source = await fetch(`${origin}/${String(headers["x-amz-copy-source"])}`, { headers: { range } });
  const part = await fetch(origin + url, { method: "PUT", body: await source.arrayBuffer() });
  response.end(`<CopyPartResult><ETag>${part.headers.get("etag") ?? ""}</ETag></CopyPartResult>`);
}
