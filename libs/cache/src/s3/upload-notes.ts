// While a multipart upload is open, a file in `partial/` names it, so that anyone can abort it after a crash.
// A listing of uploads would not do: MinIO gives none by prefix, SeaweedFS no dates, and some may be other writers'.
import { randomUUID } from "node:crypto";
import { AbortMultipartUploadCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { PARTIAL } from "../storage";
import { statusOf, type Bucket } from "./bucket";

const NOTES = `${PARTIAL}/upload-`;
/** The upload has ended already, or the server will never let Kiln abort it. */
const FINAL = new Set<unknown>([400, 403, 404, 405, 501]);

export interface Upload {
  Key: string;
  UploadId: string;
}

export const newNoteKey = () => NOTES + randomUUID();
export const isNote = (key: string) => key.startsWith(NOTES);

export async function writeNote(bucket: Bucket, key: string, { Key, UploadId }: Upload): Promise<void> {
  const command = new PutObjectCommand({ Bucket: bucket.name, Key: key, Body: `${Key}\n${UploadId}` });
  await bucket.ask("written", (client, options) => client.send(command, options));
}

export function parseNote(note: Buffer | null): Upload | null {
  const [Key, UploadId] = note?.toString().split("\n") ?? [];
  return Key && UploadId ? { Key, UploadId } : null;
}

/** Fails only if it is worth another try, for which the note must stay. */
export async function abortUpload(bucket: Bucket, upload: Upload): Promise<void> {
  const command = new AbortMultipartUploadCommand({ Bucket: bucket.name, ...upload });
  await bucket.ask("written", (client, options) =>
    client.send(command, options).catch((error: unknown) => {
      if (!FINAL.has(statusOf(error))) throw error;
    }),
  );
}
