import type { JobRun } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useParams, useSearch } from "@tanstack/react-router";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Table } from "../design/table";
import { JobsetBreadcrumbs } from "../navigation/breadcrumbs";
import { Result, StatusBadge } from "../statuses/status";
import { formatBytes, formatDuration } from "../units/format";
import { Ago } from "../units/time";
import { FirstFailure } from "./first-failure";
import { MetricTrends } from "./metric-trends";
import { Plot } from "./plot";

const from = "/projects/$project/jobsets/$jobset/jobs/$job";
const formatSeconds = (seconds: number) => formatDuration(seconds * 1000);
const ROUND_SECONDS = [0.001, 1, 60, 3600].flatMap((unit) =>
  (unit < 1 ? [1, 5, 20, 100, 500] : [1, 2, 5, 10, 30]).map((n) => n * unit),
);
const ROUND_BYTES = Array.from({ length: 45 }, (_, power) => 2 ** power);

export function JobPage() {
  const { job, ...jobset } = useParams({ from });
  const { ref, cursor } = useSearch({ from });
  const path = { ...jobset, job };
  const page = { ref, cursor, limit: 100 };
  const query = useQuery({
    queryKey: ["job history", path, ref, cursor],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}/jobs/{job}", { path, query: page }),
    meta: { topics: ["evaluations", "builds"] },
  });
  return (
    <Loaded query={query}>
      {({ items, next, failingSince, sinceLastSuccess }) => (
        <>
          <PageHeader
            title={job}
            breadcrumbs={<JobsetBreadcrumbs {...jobset} gitRef={ref} />}
            status={cursor === undefined && items[0] && <StatusBadge status={items[0].status} />}
          />
          {failingSince !== null && <FirstFailure id={failingSince} since={sinceLastSuccess} />}
          <div className="columns even">
            <Trend
              title="Duration"
              runs={items}
              value={({ seconds }) => seconds}
              format={formatSeconds}
              steps={ROUND_SECONDS}
            />
            <Trend
              title="Closure size"
              runs={items}
              value={({ closureSize }) => closureSize}
              format={formatBytes}
              steps={ROUND_BYTES}
            />
          </div>
          <MetricTrends path={path} page={page} />
          <Panel title="History">
            <Table
              label="Results"
              columns={["Evaluation", "Result", "Duration", "Closure size", "When", "Newest commit"]}
            >
              {items.map(({ evaluation, status, build, seconds, closureSize, createdAt, newestCommits }) => (
                <tr key={evaluation}>
                  <th scope="row">
                    <Link to="/evaluations/$id" params={{ id: evaluation }}>
                      #{evaluation}
                    </Link>
                  </th>
                  <td>
                    <Result status={status} build={build} />
                  </td>
                  <td className="figure">{seconds !== null && formatSeconds(seconds)}</td>
                  <td className="figure">{closureSize !== null && formatBytes(closureSize)}</td>
                  <td className="figure muted">
                    <Ago time={createdAt} />
                  </td>
                  <td className="prose">
                    {newestCommits.map(({ input, revision, subject }) => (
                      <p key={input}>
                        <span className="muted">{input}</span> <code title={revision}>{revision.slice(0, 8)}</code>{" "}
                        {subject}
                      </p>
                    ))}
                  </td>
                </tr>
              ))}
            </Table>
            <Pager cursor={cursor} next={next} />
          </Panel>
        </>
      )}
    </Loaded>
  );
}

interface TrendProps {
  title: string;
  runs: JobRun[];
  value: (run: JobRun) => number | null;
  format: (value: number) => string;
  steps: number[];
}

function Trend({ title, runs, value, format, steps }: TrendProps) {
  const points = runs.flatMap((run): [number, number][] => {
    const measured = value(run);
    return measured === null ? [] : [[run.evaluation, measured]];
  });
  return (
    <Panel title={title} aside={points[0] && <span className="muted">Last: {format(points[0][1])}</span>}>
      {points.length < 2 ? (
        <Empty>A plot needs two successes.</Empty>
      ) : (
        <Plot label={title} points={points.reverse()} format={format} steps={steps} />
      )}
    </Panel>
  );
}
