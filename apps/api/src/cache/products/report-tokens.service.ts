import { createHmac, timingSafeEqual } from "node:crypto";
import type { Sql } from "@kiln/db";
import { findProjectAccess } from "@kiln/db/accounts";
import { sealingKey } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { ForbiddenException, Inject, Injectable } from "@nestjs/common";
import { ANONYMOUS } from "../../platform";

const TOKEN_SECONDS = 3600;

export interface ReportToken {
  build: number;
  product: number;
}

/**
 * Issues and checks the signed tokens in the URLs of private reports. A browser sends no cookie with the requests of a
 * sandboxed page, so the URL itself grants access to that one product for an hour. The page's relative links inherit
 * the token.
 */
@Injectable()
export class ReportTokensService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly secrets: Secrets,
  ) {}

  async areNeededFor(build: number): Promise<boolean> {
    return this.settings.KILN_CLOSED || !(await findProjectAccess(this.sql, ANONYMOUS, { kind: "build", id: build }));
  }

  issue({ build, product }: ReportToken, now = Date.now()): Promise<string> {
    return this.signed(`${build}-${product}-${Math.floor(now / 1000) + TOKEN_SECONDS}`);
  }

  async check(text: string, now = Date.now()): Promise<ReportToken> {
    const [build = 0, product = 0, expiry = 0] = text.split("-", 3).map(Number);
    const [given, right] = [Buffer.from(text), Buffer.from(await this.signed(`${build}-${product}-${expiry}`))];
    if (given.length === right.length && timingSafeEqual(given, right) && now < expiry * 1000)
      return { build, product };
    throw new ForbiddenException("This address has expired, or is not valid. Open the report from its build's page");
  }

  /** The database says which key counts, so all APIs agree on it during a rotation, which ends the earlier tokens. */
  private async signed(claim: string): Promise<string> {
    const key = (await sealingKey(this.sql, this.secrets)).derive("kiln product passes");
    return `${claim}-${createHmac("sha256", key).update(claim).digest("base64url")}`;
  }
}
