import type { LockedInput } from "@kiln/contracts";
import { expect, test } from "vitest";
import { changedInputs } from "./changed-inputs";

const commits = (ids: string[]) => ids.map((revision) => ({ revision, author: "", subject: "" }));
const at = (revision: string): LockedInput => ({ type: "git", value: "url", revision, commits: [] });

/** An input that has moved from a revision. The lists are newest first. */
const moved = (from: string, gained: string[], lost: string[] = [], to = gained[0]): LockedInput => ({
  ...at(to),
  commits: commits(gained.slice(0, 100)),
  since: { revision: from, commitCount: gained.length, dropped: commits(lost), droppedCount: lost.length },
});

/** Compares the evaluation at `success` with the last. */
const compare = (evaluations: Record<string, LockedInput>[], success = 0) =>
  changedInputs(
    evaluations.map((inputs, id) => ({ id, complete: true, inputs })),
    success,
    evaluations.length - 1,
  ).map((input) => ({
    ...input,
    commits: input.commits.map(({ revision }) => revision).join(" "),
    dropped: input.dropped.map(({ revision }) => revision).join(" "),
  }));

test("each input that changed has the commits of all evaluations in between", () => {
  const text = (value: string): LockedInput => ({ type: "string", value, revision: null, commits: [] });
  expect(
    compare([
      { src: at("a"), lib: at("k"), same: at("s"), flag: text("on"), gone: at("g") },
      { src: moved("a", ["c", "b"]), lib: moved("k", ["l"]), same: at("s"), flag: text("on") },
      { src: moved("c", ["d"]), lib: at("l"), same: at("s"), flag: text("off") },
    ]),
  ).toMatchObject([
    { input: "flag", before: "on", after: "off", commits: "" },
    { input: "gone", before: "g", after: null },
    { input: "lib", commits: "l", leftOut: 0 },
    { input: "src", before: "a", after: "d", commits: "d c b", leftOut: 0 },
  ]);
});

test("commits that the success had are left out, even if the failure lists them", () => {
  expect(compare([{ src: at("a") }, { src: moved("a", ["b"]) }, { src: moved("a", ["c", "b"]) }], 1)).toMatchObject([
    { commits: "c", dropped: "", leftOut: 0 },
  ]);
});

test("a force push drops commits of the success, and hides those that came and went", () => {
  expect(compare([{ src: at("b") }, { src: moved("b", ["c"]) }, { src: moved("c", ["x"], ["c", "b"]) }])).toMatchObject(
    [{ commits: "x", dropped: "b", leftOut: 0 }],
  );
  expect(compare([{ src: at("b") }, { src: moved("b", [], ["b"], "a") }])).toMatchObject([
    { commits: "", dropped: "b" },
  ]);
});

test("past a hundred commits, the rest are counted", () => {
  const many = Array.from({ length: 250 }, (_, index) => `n${250 - index}`);
  const [{ commits: listed, leftOut }] = compare([
    { src: at("a") },
    { src: moved("a", many) },
    { src: moved("n250", ["z"]) },
  ]);

  expect([listed, leftOut]).toEqual([["z", ...many.slice(0, 99)].join(" "), 151]);
});

test("a gap in what was recorded is admitted", () => {
  expect(compare([{ src: at("a") }, { src: at("x") }, { src: moved("x", ["y"]) }])).toMatchObject([
    { commits: "y", leftOut: null },
  ]);
});

test("inputs that were stored without their start follow one another", () => {
  const stored = (revision: string) => ({ src: { ...at(revision), commits: commits([revision]) } });
  expect(compare([{ src: at("a") }, stored("b"), stored("c")])).toMatchObject([{ commits: "c b", leftOut: 0 }]);
});
