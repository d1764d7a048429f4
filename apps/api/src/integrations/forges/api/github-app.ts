import { createPrivateKey, sign } from "node:crypto";

/** GitHub accepts a token for up to ten minutes, measured by its own clock, which may differ from ours. */
const CLOCK_SLACK_SECONDS = 60;
const LASTS_SECONDS = 480;

/** The JSON Web Token with which a GitHub App asks for an installation's token. */
export function appToken(appId: string, privateKey: string, nowMs: number): string {
  const now = Math.floor(nowMs / 1000);
  const claims = { iss: appId, iat: now - CLOCK_SLACK_SECONDS, exp: now + LASTS_SECONDS };
  const signed = [{ alg: "RS256", typ: "JWT" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
}

export function isAppKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).asymmetricKeyType === "rsa";
  } catch {
    return false;
  }
}
