import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import pLimit from "p-limit";

/**
 * A hash takes 32 MiB and about a quarter of a second. Each hash records its own cost, so these numbers can be raised
 * later.
 */
const COST = { N: 2 ** 15, r: 8, p: 3 };
const KEY_BYTES = 32;
/** Leaves threads of Node's pool free for the cache's files, whatever the rate of logins. */
const limit = pLimit(2);

const derive = (password: string, salt: Buffer, cost: typeof COST) =>
  limit(
    () =>
      new Promise<Buffer>((resolve, reject) => {
        // Keyboards differ in how they spell an accented letter.
        scrypt(password.normalize("NFKC"), salt, KEY_BYTES, { ...cost, maxmem: 256 * cost.N * cost.r }, (error, key) =>
          error ? reject(error) : resolve(key),
        );
      }),
  );

export const randomPassword = () => randomBytes(15).toString("base64url");

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await derive(password, salt, COST);
  return ["scrypt", COST.N, COST.r, COST.p, salt.toString("base64"), key.toString("base64")].join("$");
}

/** Takes as long without a hash as with one, so that the response time does not reveal which users exist. */
export async function verifyPassword(password: string, hash: string | null | undefined): Promise<boolean> {
  const [, N, r, p, salt, key] = hash?.split("$") ?? [];
  if (salt === undefined || key === undefined) return hashPassword(password).then(() => false);
  const given = await derive(password, Buffer.from(salt, "base64"), { N: Number(N), r: Number(r), p: Number(p) });
  return timingSafeEqual(given, Buffer.from(key, "base64"));
}
