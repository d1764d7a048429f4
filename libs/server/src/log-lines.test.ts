import { expect, test } from "vitest";
import { jsonLine, readableLine } from "./log-lines";

const entry = (message: string, fields = {}) =>
  ({ time: new Date(2030, 0, 2, 3, 4, 5), level: "warn", role: "api", message, fields }) as const;

test("a readable line has the time, the level, the message and what it is about", () => {
  const line = entry("It ended", { step: 7, machine: "nix@big", error: "no space", stack: undefined });
  expect(readableLine(line, [], false)).toBe('03:04:05 warn   api    It ended step=7 machine=nix@big error="no space"');
  expect(readableLine(line, [], true)).toContain("\x1b[33mwarn");
});

test("users' text neither forges a line nor commands the terminal", () => {
  const text = 'a\n03:04:05 error  api    forged\r\x1b[2J\x1b]0;title\x07\x9b1A\b\x85\u2028\u202e"}';
  const [json, readable] = [jsonLine(entry(text, { text }), []), readableLine(entry(text, { text }), [], false)];

  expect(json).toMatch(/^[ -~]+$/);
  expect(JSON.parse(json)).toMatchObject({ level: "warn", message: expect.stringMatching(/^a\n03:04:05 error/) });
  expect(readable).toMatch(/^[ -~]+\n {4}\| [ -~]+$/);
});

test("secrets and the credentials of URLs are hidden, and the user of an SSH address is not", () => {
  const text = "postgres://kiln:hunter2@db https://hunter2@forge/a redis://:hunter2@r key-of-the-farm ssh://nix@big";
  expect(JSON.parse(jsonLine(entry("", { text }), ["key-of-the-farm"])).text).toBe(
    "postgres://[hidden]@db https://[hidden]@forge/a redis://[hidden]@r [hidden] ssh://nix@big",
  );
});

test("a long text is cut", () => {
  expect(jsonLine(entry("x".repeat(1_000_000)), []).length).toBeLessThan(4200);
});
