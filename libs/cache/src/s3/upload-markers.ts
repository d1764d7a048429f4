// While a multipart upload is open, a marker file in `partial/` names it, so that anyone can abort it after a crash.
// A listing of uploads would not do: MinIO gives none by prefix, SeaweedFS no dates, and some may be other writers'.
import { randomUUID } from "node:crypto";
import { AbortMultipartUploadCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { PARTIAL } from "../storage";
import { statusOf, type Bucket } from "./bucket";

const MARKER_PREFIX = `${PARTIAL}/upload-`;
/** The upload has ended already, or the server will never let Kiln abort it. */
const FINAL = new Set<unknown>([400, 403, 404, 405, 501]);

export interface Upload {
  Key: string;
  UploadId: string;
}

export const newMarkerKey = () => MARKER_PREFIX + randomUUID();
export const isMarker = (key: string) => key.startsWith(MARKER_PREFIX);

export async function writeMarker(bucket: Bucket, key: string, { Key, UploadId }: Upload): Promise<void> {
  const command = new PutObjectCommand({ Bucket: bucket.name, Key: key, Body: `${Key}\n${UploadId}` });
  await bucket.ask("written", (client, options) => client.send(command, options));
}

export function parseMarker(marker: Buffer | null): Upload | null {
  const [Key, UploadId] = marker?.toString().split("\n") ?? [];
  return Key && UploadId ? { Key, UploadId } : null;
}

/** Throws only if another try could succeed, in which case the marker must stay. */
export async function abortUpload(bucket: Bucket, upload: Upload): Promise<void> {
  const command = new AbortMultipartUploadCommand({ Bucket: bucket.name, ...upload });
  await bucket.ask("written", (client, options) =>
    client.send(command, options).catch((error: unknown) => {
      if (!FINAL.has(statusOf(error))) throw error;
    }),
  );
}
