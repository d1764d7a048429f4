import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import type { Sql } from "@kiln/db";
import { findProjectAccess } from "@kiln/db/accounts";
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
  private readonly key: Buffer;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    this.key = Buffer.from(hkdfSync("sha256", settings.KILN_SECRET_KEY, "", "kiln product passes", 32));
  }

  async areNeededFor(build: number): Promise<boolean> {
    return this.settings.KILN_CLOSED || !(await findProjectAccess(this.sql, ANONYMOUS, { kind: "build", id: build }));
  }

  issue({ build, product }: ReportToken, now = Date.now()): string {
    return this.signed(`${build}-${product}-${Math.floor(now / 1000) + TOKEN_SECONDS}`);
  }

  check(text: string, now = Date.now()): ReportToken {
    const [build = 0, product = 0, expiry = 0] = text.split("-", 3).map(Number);
    const [given, right] = [Buffer.from(text), Buffer.from(this.signed(`${build}-${product}-${expiry}`))];
    if (given.length === right.length && timingSafeEqual(given, right) && now < expiry * 1000)
      return { build, product };
    throw new ForbiddenException("This address has expired, or is not valid. Open the report from its build's page");
  }

  private signed(claim: string): string {
    return `${claim}-${createHmac("sha256", this.key).update(claim).digest("base64url")}`;
  }
}
