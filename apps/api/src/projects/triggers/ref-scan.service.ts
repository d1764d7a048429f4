import type { Sql } from "@kiln/db";
import { findProjectId } from "@kiln/db/forges";
import {
  findJobset,
  MAX_OPEN_REFS,
  readOpenRefs,
  type RefCheck,
  type RefScan,
  type RefScanOutcome,
  type SeenRef,
} from "@kiln/db/jobsets";
import { repositoryKey, type GitSource } from "@kiln/evaluation";
import { messageOf, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { BRANCHES, isFollowedBy, MAX_REF_LENGTH, ownSource, seenBranch } from "../refs/following";

const COMPARED = ["head", "title", "author", "target", "fork"] as const;
/** This is enough new refs to reach the limit for every kind, and one more to show that the limit was exceeded. */
const MAX_NEW = 3 * MAX_OPEN_REFS + 1;

/**
 * Lists the open pull requests of the repository at `url`, or returns null if it is not on the project's forge. If the
 * list is `complete`, any `known` number that it lacks belongs to a closed pull request.
 */
export type PullRequestLister = (
  projectId: number,
  url: string,
  known: readonly number[],
  signal: AbortSignal,
) => Promise<{ requests: SeenRef[]; complete: boolean } | null>;

/** Scans a jobset's repository for branches and its forge for pull requests, and reports what has changed. */
@Injectable()
export class RefScanService {
  private listPullRequests: PullRequestLister = () => Promise.resolve(null);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluator: EvaluatorService,
  ) {}

  /** The integrations module, which knows the forges, calls this as it starts. */
  register(lister: PullRequestLister): void {
    this.listPullRequests = lister;
  }

  /**
   * Whether a pull request's commit comes from the repository itself: it is the head of a branch there, or else the
   * forge lists the pull request at that commit as no fork's. That the commit can be fetched shows nothing, since a
   * repository also holds those of its forks' pull requests.
   */
  async confirmsOrigin({ project, ref, head }: RefCheck, source: GitSource, signal: AbortSignal): Promise<boolean> {
    const remote = await this.evaluator.call("listRefs", { project, source, patterns: [`${BRANCHES}*`] }, signal);
    if ([...remote.refs].some(([name, commit]) => name.startsWith(BRANCHES) && commit === head)) return true;
    const projectId = await findProjectId(this.sql, project);
    const listed = projectId === undefined ? null : await this.listPullRequests(projectId, source.url, [], signal);
    return listed?.requests.some((seen) => seen.ref === ref && seen.head === head && !seen.fork) ?? false;
  }

  async scan({ id, project, projectId, name }: RefScan, signal: AbortSignal): Promise<RefScanOutcome> {
    const jobset = (await findJobset(this.sql, project, name))?.jobset;
    const source = jobset && ownSource(jobset);
    const open = await readOpenRefs(this.sql, id);
    if (!source || (jobset.branches.length === 0 && !jobset.requests)) {
      return { repository: "", changed: [], gone: open.map(({ ref }) => ref), errors: [] };
    }
    const repository = repositoryKey(source.url);
    const known = new Map(open.filter((old) => old.repository === repository).map((old) => [old.ref, old]));
    const knownPullRequests = [...known.values()].filter(({ kind }) => kind === "request");

    const errors: string[] = [];
    const numbers = knownPullRequests.flatMap(({ number }) => number ?? []);
    const listing = jobset.requests
      ? this.listPullRequests(projectId, source.url, numbers, signal)
      : Promise.resolve(null);
    const listed = await listing.catch((error: unknown) => {
      errors.push(`The forge did not list its pull requests: ${messageOf(error)}`);
      return null;
    });

    const patterns = [`${BRANCHES}*`, ...(listed ? [] : knownPullRequests.map(({ ref }) => ref))];
    const remote = await this.evaluator.call("listRefs", { project, source, patterns }, signal);

    const branches = [...remote.refs]
      .filter(([ref]) => ref.startsWith(BRANCHES) && ref.length <= MAX_REF_LENGTH)
      .map(([ref, head]) => seenBranch(ref, head));
    // A repository also keeps the refs of closed pull requests. Without a full list from the forge, its refs are
    // therefore used only to see where the known ones have moved.
    const unlisted = listed?.complete ? [] : knownPullRequests;
    const requests = [
      ...unlisted.map((old) => ({ ...old, head: remote.refs.get(old.ref) ?? old.head })),
      ...(listed?.requests ?? []),
    ];
    const followed = [...requests, ...branches].filter(isFollowedBy(jobset, source, remote.head));
    const seen = new Map(followed.map((ref) => [ref.ref, ref]));

    const differs = (now: SeenRef) => COMPARED.some((key) => known.get(now.ref)?.[key] !== now[key]);
    const moved = [...seen.values()].filter((now) => known.has(now.ref) && differs(now));
    const added = [...seen.values()]
      .filter((now) => !known.has(now.ref))
      .sort((a, b) => Number(a.fork) - Number(b.fork));
    const gone = open.map(({ ref }) => ref).filter((ref) => !known.has(ref) || !seen.has(ref));
    return { repository, changed: [...moved, ...added.slice(0, MAX_NEW)], gone, errors };
  }
}
