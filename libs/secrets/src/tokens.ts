import { createHash, randomBytes } from "node:crypto";

/** Tokens are long and random, so a fast hash without a salt is enough to store them. */
export const hashToken = (token: string) => createHash("sha256").update(token).digest();

export const newToken = () => `kiln_${randomBytes(32).toString("base64url")}`;
