import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import type { Promised } from "./record";

const FOLDER = new URL("../../../libs/db/src/migrations/", import.meta.url);

/** A farm that has run a migration never runs it again, so a change would reach only new farms. */
export function migrationPromises(): Promised[] {
  return readdirSync(FOLDER)
    .filter((file) => file.endsWith(".sql"))
    .map((file) => ({
      subject: `migration ${file}`,
      part: "sha256",
      verb: "is",
      values: [
        createHash("sha256")
          .update(readFileSync(new URL(file, FOLDER)))
          .digest("hex"),
      ],
    }));
}
