import { printable } from "./git-error";
import type { Mirror } from "./mirror";

export interface GitRevision {
  rev: string;
  shortRev: string;
  revCount: number;
  /** The nearest annotated tag, as `git describe` gives it, or else the short revision. */
  gitTag: string;
  /** The committer's time, in seconds. */
  lastModified: number;
}

export interface GitCommit {
  revision: string;
  author: string;
  subject: string;
}

const MAX_COMMITS = 100;
const MAX_AUTHOR = 100;
const MAX_SUBJECT = 200;

/** What Hydra passes to an expression beside a git input's `outPath`. */
export async function describeRevision(mirror: Mirror, rev: string): Promise<GitRevision> {
  const ask = async (...args: string[]) => (await mirror.git(args)).toString().trim();
  const [time = "", shortRev = ""] = (await ask("log", "-1", "--format=%ct:%h", rev, "--")).split(":");
  const revCount = Number(await ask("rev-list", "--count", rev, "--"));
  return { rev, shortRev, revCount, gitTag: await ask("describe", "--always", rev), lastModified: Number(time) };
}

/** How two revisions differ. Each list has the newest of its commits. */
export interface GitRange {
  commits: GitCommit[];
  commitCount: number;
  /** What only the older revision has, as after a force push. */
  dropped: GitCommit[];
  droppedCount: number;
}

export async function compareRevisions(mirror: Mirror, from: string, to: string): Promise<GitRange> {
  const counts = await mirror.git(["rev-list", "--left-right", "--count", `${from}...${to}`, "--"]);
  const [droppedCount = 0, commitCount = 0] = counts.toString().trim().split("\t").map(Number);
  const dropped = droppedCount > 0 ? await listCommits(mirror, to, from) : [];
  return { commits: await listCommits(mirror, from, to), commitCount, dropped, droppedCount };
}

async function listCommits(mirror: Mirror, from: string, to: string): Promise<GitCommit[]> {
  // Git cuts the fields first, so that one huge subject does not crowd out the other commits.
  const format = `--format=%H%x00%<(${4 * MAX_AUTHOR},trunc)%an%x00%<(${4 * MAX_SUBJECT},trunc)%s`;
  const output = await mirror.git([
    "log",
    `--max-count=${MAX_COMMITS}`,
    "--date-order",
    format,
    `${from}..${to}`,
    "--",
  ]);
  return [...output.toString().matchAll(/([\da-f]{40})\0([^\0]*)\0([^\n]*)\n/g)].map(
    ([, revision = "", author = "", subject = ""]) => ({
      revision,
      author: printable(author.trim(), MAX_AUTHOR),
      subject: printable(subject.trim(), MAX_SUBJECT),
    }),
  );
}
