import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { z } from "zod";
import { parseCacheUrl } from "./cache-url";
import { defaultDataDir } from "./data-folder";
import { StartError } from "./start-error";

const whole = (fallback: number, min: number, max: number) => {
  const expected = `a whole number from ${min} to ${max}`;
  const digits = z.string().trim().regex(/^\d+$/, expected).transform(Number);
  return digits.pipe(z.number().min(min, expected).max(max, expected)).default(fallback);
};
const matching = (pattern: RegExp, expected: string) => z.string(expected).regex(pattern, expected);
const url = (pattern: RegExp, expected: string) => matching(pattern, expected).refine(isUrl, expected);
const words = (word: z.ZodString) =>
  z
    .string()
    .transform((value) => value.split(/\s+/).filter(Boolean))
    .pipe(z.array(word));
const publicKeys = words(matching(/^[^:]+:[A-Za-z0-9+/]{43}=$/, "keys as name:base64, separated by spaces"));
const path = z.string().transform((value) => resolve(value));

const Network = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);

const SMTP_URL = "a URL such as smtps://user:password@mail.example.org";
const SENDER = "a sender such as Kiln <ci@example.org>";

export const LOG_LEVELS = ["debug", "info", "notice", "warn", "error"] as const;

const variables = z.object({
  KILN_DATABASE_URL: matching(/^postgres(ql)?:\/\//, "a URL such as postgres://user@host/kiln"),
  KILN_REDIS_URL: matching(/^(rediss?|unix):\/\//, "a URL such as redis://host:6379 or unix:///path/to/socket"),
  KILN_CACHE_URL: url(
    /^(file:\/\/\/|s3:\/\/)./,
    "a URL such as file:///var/lib/kiln/cache or s3://bucket?region=eu-west-1",
  ),
  KILN_CACHE_KEYS: publicKeys.default([]),
  KILN_NEW_CACHE: matching(/^[0-9a-f]{12}$/, "the code that Kiln gave when it refused the cache").optional(),
  KILN_SECRET_KEY: matching(/^.{16,}$/, "a secret of at least 16 characters"),
  KILN_NEW_SECRET_KEY: matching(/^.{16,}$/, "a secret of at least 16 characters").optional(),
  KILN_ADMIN_TOKEN: matching(/^[!-~]+$/, "a token of printable ASCII without spaces").optional(),
  KILN_DATA_DIR: path.default(defaultDataDir),
  KILN_HOST: matching(/^[\w.:-]+$/, "an address to listen on, such as 0.0.0.0").default("127.0.0.1"),
  KILN_PORT: whole(3000, 0, 65_535),
  KILN_WORKER_PORT: whole(0, 0, 65_535),
  KILN_LOG_FORMAT: z.enum(["json", "text"], "json or text").optional(),
  KILN_LOG_LEVEL: z.enum(LOG_LEVELS, `one of ${LOG_LEVELS.join(", ")}`).default("info"),
  KILN_PUBLIC_URL: url(/^https?:\/\/\S+$/, "a URL such as https://ci.example.org").optional(),
  KILN_TRUSTED_PROXIES: words(
    z
      .string()
      .refine(
        (word) => Network.safeParse(word).success,
        "addresses or networks, such as 10.0.0.0/8, separated by spaces",
      ),
  ).default(["127.0.0.0/8", "::1"]),
  KILN_CLOSED: z.stringbool("true or false").default(false),
  KILN_SMTP_URL: z.url({ protocol: /^smtps?$/, hostname: /./, error: SMTP_URL }).optional(),
  KILN_MAIL_FROM: matching(/^([^\s<>@]+@[^\s<>@]+|[^\r\n<>]*<[^\s<>@]+@[^\s<>@]+>)$/, SENDER).optional(),
  KILN_WEBHOOK_SECRETS: words(z.string()).default([]),
  KILN_MACHINES_FILE: path.optional(),
  KILN_BUILD_LOCALLY: z.stringbool("true or false").default(false),
  KILN_UPSTREAMS: words(url(/^(https?|file):\/\/\S+$/, "http(s):// or file:// URLs, separated by spaces")).optional(),
  KILN_UPSTREAM_KEYS: publicKeys.optional(),
  KILN_ALLOWED_URIS: words(z.string()).default([]),
  KILN_REQUIRE_JAIL: z.stringbool("true or false").default(false),
  KILN_UNSUPPORTED_AFTER: whole(900, 0, 31_536_000),
  KILN_EVALUATIONS: whole(4, 1, 1000),
  KILN_EVAL_PROCESSES: whole(Math.min(4, availableParallelism()), 1, 256),
  KILN_EVAL_MEMORY_MIB: whole(4096, 128, 1_048_576),
  KILN_EVAL_TIMEOUT: whole(14_400, 1, 604_800),
  KILN_EVAL_MAX_DEPTH: whole(32, 1, 1000),
  KILN_EVAL_MAX_JOBS: whole(1_000_000, 1, 100_000_000),
  KILN_FETCH_TIMEOUT: whole(1800, 1, 86_400),
  KILN_MAX_UPLOAD_MIB: whole(2048, 1, 1_048_576),
  KILN_MAX_LOG_MIB: whole(64, 1, 65_536),
  KILN_MAX_OUTPUT_MIB: whole(16_384, 1, 16_777_216),
  KILN_MAX_TRIES: whole(5, 1, 100),
  KILN_DOWNLOAD_RETRY_SECONDS: whole(10, 0, 3600),
  KILN_STALL_TIMEOUT: whole(300, 1, 86_400),
  KILN_GC_INTERVAL: whole(86_400, 0, 31_536_000),
  KILN_KEEP_EVALUATIONS: whole(3, 0, 1_000_000),
  KILN_GC_GRACE_DAYS: whole(30, 0, 36_500),
  KILN_HISTORY_DAYS: whole(365, 0, 36_500),
  KILN_CACHE_MAX_MIB: whole(0, 0, 4_294_967_296),
  KILN_MACHINE_MIN_FREE_MIB: whole(0, 0, 1_073_741_824),
  KILN_LEASE_SECONDS: whole(15, 2, 3600),
  KILN_DRAIN_SECONDS: whole(600, 0, 604_800),
  KILN_WORKER_MACHINES: words(z.string()).default([]),
});

export type Settings = z.infer<typeof variables>;
export const SETTING_NAMES = Object.keys(variables.shape);

/** Set but empty means "none" for these, and "unset" for all others. */
const EMPTY_IS_A_VALUE = new Set(["KILN_UPSTREAMS", "KILN_UPSTREAM_KEYS", "KILN_TRUSTED_PROXIES"]);
const MAY_HOLD_A_SECRET = /_URL$|_KEYS?$|_TOKEN$|_UPSTREAMS$/;

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const given = Object.entries(env).filter(([name, value]) => value !== "" || EMPTY_IS_A_VALUE.has(name));
  const result = variables
    .refine((all) => !all.KILN_SMTP_URL || all.KILN_MAIL_FROM, { path: ["KILN_MAIL_FROM"], error: SENDER })
    .safeParse(Object.fromEntries(given));
  if (result.success) {
    parseCacheUrl(result.data.KILN_CACHE_URL);
    return result.data;
  }
  const faults = result.error.issues.map(({ path: [key], message }) => {
    const name = String(key);
    const value = env[name];
    if (!value) return `${name} is not set: expected ${message}`;
    return `${name} is wrong: expected ${message}${MAY_HOLD_A_SECRET.test(name) ? "" : `, found ${JSON.stringify(value)}`}`;
  });
  throw new StartError([...new Set(faults)].join("\n"));
}

function isUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { username, password } = new URL(text);
  return !/%(?![\da-f]{2})/i.test(`${username}:${password}`);
}
