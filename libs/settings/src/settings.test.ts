import { expect, test } from "vitest";
import { readSettings } from "./settings";
import { unusedVariables } from "./unused";

const REQUIRED = {
  KILN_DATABASE_URL: "postgres://kiln@db/kiln",
  KILN_REDIS_URL: "unix:///run/redis.sock",
  KILN_CACHE_URL: "file:///var/lib/kiln/cache",
  KILN_SECRET_KEY: "0123456789abcdef",
};
const read = (env: NodeJS.ProcessEnv) => readSettings({ ...REQUIRED, ...env });

test("by default Kiln listens on loopback, and an empty variable is an unset one", () => {
  expect(read({ KILN_HOST: "", KILN_PORT: "" })).toMatchObject({ KILN_HOST: "127.0.0.1", KILN_PORT: 3000 });
});

test("empty upstreams mean none, and unset ones leave the choice to Nix", () => {
  expect(read({ KILN_UPSTREAMS: "" }).KILN_UPSTREAMS).toEqual([]);
  expect(read({}).KILN_UPSTREAMS).toBeUndefined();
  expect(read({ KILN_UPSTREAMS: " https://a\nfile:///b " }).KILN_UPSTREAMS).toEqual(["https://a", "file:///b"]);
});

test.each(["1e3", "-1", "1.5", "0x10", "65536", "80 80"])("the port %s is refused, with the range", (KILN_PORT) => {
  expect(() => read({ KILN_PORT })).toThrow(
    `KILN_PORT is wrong: expected a whole number from 0 to 65535, found "${KILN_PORT}"`,
  );
});

test("every missing setting is named at once", () => {
  expect(() => readSettings({})).toThrow(new RegExp(Object.keys(REQUIRED).join(" is not set: .*\n")));
});

test.each([
  ["KILN_DATABASE_URL", "mysql://kiln:hunter2@db"],
  ["KILN_SECRET_KEY", "hunter2"],
  ["KILN_ADMIN_TOKEN", "hunter2 hunter2"],
  ["KILN_UPSTREAMS", "s3://kiln:hunter2@bucket"],
  ["KILN_UPSTREAMS", "https://kiln:hunter2@cache:port"],
  ["KILN_UPSTREAMS", "https://kiln:hunter2%@cache"],
  ["KILN_PUBLIC_URL", "https://kiln:hunter2@[ci"],
])("%s=%s is refused by name, and not repeated", (name, value) => {
  expect(() => read({ [name]: value })).toThrow(new RegExp(`^${name} is wrong: expected (?!.*hunter2)`));
});

test.each([
  ["KILN_UPSTREAM", "KILN_UPSTREAM is no setting of Kiln, and has no effect. Did you mean KILN_UPSTREAMS?"],
  ["KILN_TOKN", "KILN_TOKN is no setting of Kiln, and has no effect. Did you mean KILN_TOKEN?"],
  ["KILN_FAVOURITE_COLOUR", "KILN_FAVOURITE_COLOUR is no setting of Kiln, and has no effect"],
  ["KILN_MAIL_FROM", "KILN_MAIL_FROM has no effect without KILN_SMTP_URL"],
])("%s is warned of by name, without its value", (name, warning) => {
  expect(unusedVariables({ ...REQUIRED, [name]: "hunter2" })).toEqual([warning]);
});

test("the variables of the command line, of Kubernetes and of other programs cause no warning", () => {
  const names = ["KILN_URL", "KILN_SERVICE_HOST", "KILN_API_PORT_3000_TCP", "KILN_LISTEN", "KILNS", "PATH"];
  expect(unusedVariables(Object.fromEntries(names.map((name) => [name, "1"])))).toEqual([]);
});
