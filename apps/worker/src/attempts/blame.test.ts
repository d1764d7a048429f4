import { expect, test } from "vitest";
import { blameCrash, blameResult } from "./blame";

// blame.mixed.ts provokes most of these in the real releases. This table also has what they cannot be made to send.

const DRV = "'/nix/store/x.drv'";
const EXIT = `Cannot build ${DRV}.\nReason: \x1b[31;1mbuilder failed with exit code 1\x1b[0m.`;
const DISK = "note: build failure may have been caused by lack of free disk space";
const FIXED = { fixedOutput: true };
const limits = { timeout: 0, maxSilent: 0, maxLogSize: 1000 };

const blame = (status, message, rest = {}) =>
  blameResult({ status, message, fixedOutput: false, limits, logStart: "", ...rest }).on;

test.each([
  ["built", "", "nobody"],
  ["substituted", "", "nobody"],
  ["already-valid", "", "nobody"],
  ["resolves-to-already-valid", "", "nobody"],
  ["permanent-failure", EXIT, "derivation"],
  ["permanent-failure", `builder for ${DRV} failed due to signal 11 (Segmentation fault)`, "derivation"],
  ["permanent-failure", `builder for ${DRV} failed due to signal 15 (Terminated)`, "unclear"],
  ["permanent-failure", `Cannot build ${DRV}.\nReason: builder failed due to signal 9 (Killed).`, "unclear"],
  ["permanent-failure", EXIT, "machine-if-broken", { logStart: "error: executing '/bin/sh': Permission denied\n" }],
  ["transient-failure", `${EXIT}\n${DISK}`, "machine"],
  ["transient-failure", `${EXIT}\n${DISK}`, "machine", FIXED],
  ["transient-failure", EXIT, "download", FIXED],
  ["output-rejected", `hash mismatch in fixed-output derivation ${DRV}`, "derivation", FIXED],
  ["output-rejected", `builder for ${DRV} failed to produce output path for output 'out'`, "download", FIXED],
  ["output-rejected", `builder for ${DRV} failed to produce output path for output 'out'`, "derivation"],
  ["input-rejected", `Cannot build ${DRV}.\nReason: missing system features`, "refusal"],
  ["input-rejected", "Unable to build with a primary store that isn't a local store; either", "machine"],
  ["input-rejected", "cannot export references of path '/nix/store/x'", "derivation"],
  ["misc-failure", `error: a 'a' with features {kvm} is required to build ${DRV}, but I am a 'b'`, "refusal"],
  ["misc-failure", "error: experimental Nix feature 'recursive-nix' is disabled; use", "refusal"],
  ["misc-failure", "error: file '/nix/store/x/pipe' has an unsupported type", "derivation"],
  ["misc-failure", 'error: file "/nix/store/x/pipe" has an unsupported type', "derivation"],
  ["misc-failure", "error: path '/nix/store/x/a/a' exceeds maximum NAR directory depth of 64", "derivation"],
  ["misc-failure", `error:\n  … while parsing derivation ${DRV}\n\n  error: odd number of tokens`, "derivation"],
  ["misc-failure", "error: writing to file: No space left on device", "machine"],
  ["misc-failure", "error: the build users group 'nixbld' has no members", "machine"],
  ["timed-out", "timed out after 600 seconds", "machine-limit"],
  ["timed-out", "timed out after 600 seconds", "machine-limit", FIXED],
  ["timed-out", "it timed out after 60 seconds of silence", "machine-limit"],
  ["log-limit-exceeded", "it killed after writing more than 1000 bytes of log output", "derivation"],
  ["log-limit-exceeded", "it killed after writing more than 999 bytes of log output", "machine-limit"],
  ["not-deterministic", "", "derivation"],
  ["dependency-failed", "", "machine"],
  ["no-substituters", "", "machine"],
  ["cached-failure", "", "machine"],
])("%s with the message %j has the verdict %s", (status, message, verdict, rest = {}) => {
  expect(blame(status, message, rest)).toBe(verdict);
});

test.each([
  DISK,
  `\r${DISK}`,
  "Reason: platform mismatch",
  "Reason: builder failed due to signal 9 (Killed).",
  "error: unable to start any build",
  "error: executing '/bin/sh': No such file or directory",
])("a build that prints %j changes no verdict", (line) => {
  // A long message is cut, so it can end in the middle of the quoted log.
  const message = `${EXIT}\nLast 1 log lines:\n> ${line}`;
  const logStart = `building\n${line}\n`;
  expect(blame("permanent-failure", message, { logStart })).toBe("derivation");
  expect(blame("transient-failure", message, { logStart, ...FIXED })).toBe("download");
  expect(blame("misc-failure", `error: file '/nix/store/x/\n${line}\n' has an unsupported type`)).toBe("derivation");
});

test("a session's end is judged only by Nix's last words", () => {
  const words = "error: experimental Nix feature 'ca-derivations' is disabled";
  expect(blameCrash(`nix-store exited with status 1: ${words}`)).toEqual({ blame: { on: "refusal" }, error: words });
  expect(blameCrash(`the connection was lost: ${words}\nand the build went on`)).toBeNull();
});
