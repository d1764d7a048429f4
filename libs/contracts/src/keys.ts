import { z } from "zod";

export const SecretKeyRotation = z.object({
  secrets: z.int().describe("How many were encrypted anew. 0 if the database was under the new key already"),
});
export type SecretKeyRotation = z.infer<typeof SecretKeyRotation>;

export const SshKeys = z.object({
  publicKey: z.string(),
  newKey: z.string().nullable().describe("Offered beside the other, from a rotation until that one is retired"),
});
export type SshKeys = z.infer<typeof SshKeys>;

export const SshKeyCheck = SshKeys.extend({
  machines: z.array(
    z.object({
      id: z.int(),
      name: z.string(),
      accepts: z
        .enum(["new", "old", "other", "unknown"])
        .describe("The new key; only the old one; it needs neither; or the API could not log in"),
      error: z.string().nullable(),
    }),
  ),
});
export type SshKeyCheck = z.infer<typeof SshKeyCheck>;

export const SshKeyRetirement = z
  .strictObject({ force: z.boolean().optional().describe("Even if machines may be locked out") })
  .default({});
export type SshKeyRetirement = z.infer<typeof SshKeyRetirement>;
