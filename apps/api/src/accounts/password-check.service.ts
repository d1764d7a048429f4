import type { Login } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findAccount, type Account } from "@kiln/db/accounts";
import { Redis } from "@kiln/queue";
import { verifyPassword } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";
import { networkOf, TooManyRequests } from "../platform";

const WINDOW_SECONDS = 900;

/** Checks passwords, and limits the rate of wrong ones. */
@Injectable()
export class PasswordCheckService {
  private readonly limits: { limiter: RateLimiterRedis; key: (name: string, address: string) => string }[];

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    redis: Redis,
  ) {
    const limiter = (name: string, points: number) => {
      const rate = { keyPrefix: `kiln:logins:${name}`, points, duration: WINDOW_SECONDS };
      const insuranceLimiter = new RateLimiterMemory(rate);
      return new RateLimiterRedis({ ...rate, storeClient: redis, rejectIfRedisNotReady: true, insuranceLimiter });
    };
    // The limits are consumed in this order, so that one address cannot use up a user's tries from other addresses.
    this.limits = [
      { limiter: limiter("pair", 10), key: (name, address) => `${address} ${name}` },
      { limiter: limiter("address", 50), key: (_, address) => address },
      { limiter: limiter("user", 200), key: (name) => name },
    ];
  }

  /**
   * Returns null for a wrong name or password. A try is counted before the password is checked, so that concurrent
   * tries cannot exceed the limit.
   */
  async check({ name, password }: Login, address: string): Promise<Account | null> {
    const account = await findAccount(this.sql, name);
    const counters = this.limits.map(({ limiter, key }) => ({
      limiter,
      key: key((account?.name ?? name).toLowerCase(), networkOf(address)),
    }));
    for (const { limiter, key } of counters) {
      await limiter.consume(key).catch((rejection: unknown) => {
        if (!(rejection instanceof RateLimiterRes)) throw rejection;
        // Redis stores the end of a window by its clock. One that ends too late is from before that clock was set back.
        if (rejection.msBeforeNext > WINDOW_SECONDS * 1000) return limiter.set(key, 1, WINDOW_SECONDS);
        throw new TooManyRequests("Too many wrong passwords", Math.ceil(rejection.msBeforeNext / 1000));
      });
    }
    if (!(await verifyPassword(password, account?.passwordHash)) || !account) return null;
    await Promise.all(counters.map(({ limiter, key }) => limiter.reward(key)));
    return account;
  }
}
