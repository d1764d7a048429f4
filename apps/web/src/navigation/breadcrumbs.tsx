import { Link } from "@tanstack/react-router";
import type { JobsetName } from "../api/queries";

/** A ref's short name: the name of a branch, or "Pull request N". */
export const refName = (ref: string) =>
  ref.replace(/^refs\/heads\//, "").replace(/^refs\/(?:pull|merge-requests)\/(\d+)\/head$/, "Pull request $1");

/** The start of the breadcrumbs of what belongs to a jobset. */
export function JobsetBreadcrumbs({ project, jobset, gitRef }: JobsetName & { gitRef?: string | null }) {
  const params = { project, jobset };
  return (
    <>
      <Link to="/">Overview</Link>
      <Link to="/projects/$project/jobsets/$jobset" params={params} activeOptions={{ exact: true }}>
        {project} / {jobset}
      </Link>
      {gitRef && (
        <Link
          to="/projects/$project/jobsets/$jobset"
          params={params}
          search={{ ref: gitRef }}
          activeOptions={{ exact: true }}
        >
          {refName(gitRef)}
        </Link>
      )}
    </>
  );
}
