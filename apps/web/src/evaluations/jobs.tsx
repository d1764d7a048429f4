import type { Evaluation, Job, JobsQuery } from "@kiln/contracts";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { jobsQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { Verbatim } from "../design/notice";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatNumber } from "../units/format";
import { countJobs, countUnsuccessful, isUnsuccessful, statusCounts } from "./outcome";

type Filter = JobsQuery["status"];

export function Jobs({ evaluation }: { evaluation: Evaluation }) {
  const { status, cursor } = useSearch({ from: "/evaluations/$id" });
  const query = useQuery({ ...jobsQuery(evaluation.id, { status, cursor }), placeholderData: keepPreviousData });
  const filters = filtersOf(evaluation, status);
  return (
    <div id="jobs">
      <Panel title="Jobs" aside={filters.length > 1 && filters.map((f) => <FilterLink key={f.status ?? ""} {...f} />)}>
        <Loaded query={query}>
          {({ items, next }) => (
            <>
              {items.length === 0 ? (
                <Empty>{whyEmpty(evaluation, status)}</Empty>
              ) : (
                <Rows>
                  {items.map((job) => (
                    // A job that did not evaluate has no page of its own to say why.
                    <JobRow key={job.name} job={job} explained={status !== undefined || job.build === null} />
                  ))}
                </Rows>
              )}
              <Pager cursor={cursor} next={next} hash="jobs" />
            </>
          )}
        </Loaded>
      </Panel>
    </div>
  );
}

/** The filters that would show something, and the chosen one in any case. */
function filtersOf(evaluation: Evaluation, chosen: Filter): { status: Filter; count: number }[] {
  const unsuccessful = countUnsuccessful(evaluation);
  const parts = statusCounts(evaluation);
  const mixed = parts.filter(({ status }) => isUnsuccessful(status)).length > 1 || chosen === "unsuccessful";
  const filters = [
    { status: undefined, count: countJobs(evaluation) },
    ...(mixed ? [{ status: "unsuccessful" as const, count: unsuccessful }] : []),
    ...parts,
  ];
  return filters.some(({ status }) => status === chosen) ? filters : [...filters, { status: chosen, count: 0 }];
}

function FilterLink({ status, count }: { status: Filter; count: number }) {
  return (
    <Link
      className="button"
      from="/evaluations/$id"
      search={{ status }}
      activeOptions={{ explicitUndefined: true }}
      resetScroll={false}
    >
      {status === undefined ? "All" : status === "unsuccessful" ? "Unsuccessful" : APPEARANCE[status].label}{" "}
      <span className="muted figure">{formatNumber(count)}</span>
    </Link>
  );
}

function whyEmpty(evaluation: Evaluation, filter: Filter): string {
  if (filter !== undefined) return "No job has this status.";
  return evaluation.finished ? "This evaluation has no jobs." : "Jobs appear here as the evaluator finds them.";
}

interface JobRowProps {
  job: Job;
  /** Whether to say why the job did not succeed. */
  explained: boolean;
}

function JobRow({ job, explained }: JobRowProps) {
  const { name, status, build, machine, cached, error } = job;
  const place = machine ?? (status === "succeeded" ? "Already built" : cached ? "Cached failure" : null);
  return (
    <Row
      icon={<StatusIcon status={status} />}
      title={
        build === null ? (
          name
        ) : (
          <Link to="/builds/$id" params={{ id: build }}>
            {name}
          </Link>
        )
      }
      aside={
        <>
          {place && <span>{place}</span>}
          <StatusLabel status={status} />
        </>
      }
    >
      {explained && error !== null && (status === "eval-error" ? <Verbatim>{error}</Verbatim> : <p>{error}</p>)}
    </Row>
  );
}
