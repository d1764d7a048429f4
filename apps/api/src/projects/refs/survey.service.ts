import type { Sql } from "@kiln/db";
import {
  findJobset,
  MAX_OPEN_REFS,
  readOpenRefs,
  type RefScan,
  type RefScanOutcome,
  type SeenRef,
} from "@kiln/db/jobsets";
import { repositoryKey } from "@kiln/evaluation";
import { messageOf, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { BRANCHES, isFollowedBy, MAX_REF_LENGTH, ownSource, seenBranch } from "./following";

const COMPARED = ["head", "title", "author", "target", "fork"] as const;
/** Enough to fill every place, and to show that there are more. */
const MAX_NEW = 3 * MAX_OPEN_REFS + 1;

/**
 * Lists the open pull requests of the repository at `url`, or gives null if the project has no forge there. If the list is
 * `complete`, those of the `known` numbers that it lacks are closed.
 */
export type PullRequestLister = (
  projectId: number,
  url: string,
  known: readonly number[],
  signal: AbortSignal,
) => Promise<{ requests: SeenRef[]; complete: boolean } | null>;

/** Lists a jobset's branches in its repository, and its requests on its forge. */
@Injectable()
export class SurveyService {
  private listPullRequests: PullRequestLister = () => Promise.resolve(null);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluator: EvaluatorService,
  ) {}

  /** The integrations module, which knows the forges, calls this as it starts. */
  register(lister: PullRequestLister): void {
    this.listPullRequests = lister;
  }

  async survey({ id, project, projectId, name }: RefScan, signal: AbortSignal): Promise<RefScanOutcome> {
    const jobset = (await findJobset(this.sql, project, name))?.jobset;
    const source = jobset && ownSource(jobset);
    const open = await readOpenRefs(this.sql, id);
    if (!source || (jobset.branches.length === 0 && !jobset.requests)) {
      return { repository: "", changed: [], gone: open.map(({ ref }) => ref), errors: [] };
    }
    const repository = repositoryKey(source.url);
    const known = new Map(open.filter((old) => old.repository === repository).map((old) => [old.ref, old]));
    const knownRequests = [...known.values()].filter(({ kind }) => kind === "request");

    const errors: string[] = [];
    const numbers = knownRequests.flatMap(({ number }) => number ?? []);
    const listing = jobset.requests
      ? this.listPullRequests(projectId, source.url, numbers, signal)
      : Promise.resolve(null);
    const listed = await listing.catch((error: unknown) => {
      errors.push(`The forge did not list its requests: ${messageOf(error)}`);
      return null;
    });

    const patterns = [`${BRANCHES}*`, ...(listed ? [] : knownRequests.map(({ ref }) => ref))];
    const remote = await this.evaluator.call("listRefs", { project, source, patterns }, signal);

    const branches = [...remote.refs]
      .filter(([ref]) => ref.startsWith(BRANCHES) && ref.length <= MAX_REF_LENGTH)
      .map(([ref, head]) => seenBranch(ref, head));
    // A repository keeps the refs of closed requests too, so it can only say where those that are known have moved.
    const unlisted = listed?.complete ? [] : knownRequests;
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
