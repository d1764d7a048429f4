import type { EvaluationOutcome } from "@kiln/db/notifications";
import { expect, test } from "vitest";
import { asChat, asMail, lastLines } from "./format";
import { describeOutcome, eventOf, testNotification, usableMaintainers } from "./notification";

const named = (name: string) => ({ count: 1, jobs: [{ name, status: "failed" as const, build: 1 }] });

const outcome = (changes: Partial<EvaluationOutcome>): EvaluationOutcome => ({
  ...{ jobsetId: 1, project: "app", projectPrivate: false, jobset: "main", ref: null, error: null },
  ...{ evaluation: 2, since: 1, failedBefore: false, overtaken: false, maintainers: [] },
  ...{ broken: { count: 0, jobs: [] }, fixed: { count: 0, jobs: [] }, failing: 0, succeeded: 1, total: 1 },
  ...changes,
});

function notification(changes: Partial<EvaluationOutcome>) {
  return {
    ...testNotification("1", "app", null),
    ...describeOutcome(outcome(changes), "broken", []),
    url: "https://ci.example.org/",
  };
}

test("an evaluation that a later one has overtaken breaks nothing", () => {
  expect(eventOf(outcome({ broken: named("a"), overtaken: true }))).toBe("finished");
});

test("an evaluation that fails like the one before is no new break", () => {
  expect(eventOf(outcome({ error: "syntax error", failedBefore: true }))).toBe("finished");
});

test("only twenty maintainers are mailed, each with one whole address", () => {
  const many = Array.from({ length: 30 }, (_, n) => `m${n}@example.org`);
  const odd = ["root", "root@localhost", "A <a@example.org>", "a@example.org\r\nBcc: b@example.org"];

  expect(usableMaintainers([...odd, ...many])).toEqual(many.slice(0, 20));
});

test("names of branches and jobs stay one line of text in a subject", () => {
  const { subject } = asMail(notification({ ref: "refs/heads/=?utf-8?q?x?=", broken: named("a\r\nBcc: \x1b[1mb") }));

  expect(subject).toBe("[Kiln] app:main (= ?utf-8?q?x?=): a Bcc: b broke");
});

test("a job's name cannot leave the code that a chat shows it in", () => {
  expect(asChat(notification({ broken: named("```<!here>") })).text).toBe(
    ":x: `app:main: '''&lt;!here&gt; broke` <https://ci.example.org/|Evaluation 2>\n```\nBroken:\n  '''&lt;!here&gt; (failed)\n```",
  );
});

test("a long line of a log is cut between characters", () => {
  expect(lastLines(`x${"😀".repeat(200)}`, 1)).toBe(`x${"😀".repeat(149)}…`);
});
