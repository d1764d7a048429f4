import "./queue.css";
import type { Queue, QueuedBuild } from "@kiln/contracts";
import { queryOptions, useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { useIsMaintainer } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Loaded } from "../design/loaded";
import { PagedRows } from "../design/paged-rows";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount } from "../units/format";
import { EstimateNote } from "../units/time";
import { Classes } from "./classes";
import { QueueHeader } from "./queue-header";

const queueQuery = queryOptions({
  queryKey: ["queue"],
  queryFn: () => request("GET /queue"),
  meta: { topics: ["builds", "machines", "evaluations"] },
  // No event tells that a step is overrunning.
  refetchInterval: 30_000,
});

export function QueuePage() {
  return (
    <>
      <QueueHeader />
      <Loaded query={useQuery(queueQuery)}>
        {({ classes, evaluations }) => (
          <div className="columns">
            <Classes classes={classes} />
            <Evaluations evaluations={evaluations} />
          </div>
        )}
      </Loaded>
      <Panel title="Builds">
        <PagedRows route="GET /queue/builds" topics={["builds", "machines"]} empty="No build is queued.">
          {(build) => <BuildRow key={build.id} build={build} />}
        </PagedRows>
      </Panel>
    </>
  );
}

function Evaluations({ evaluations }: Pick<Queue, "evaluations">) {
  return (
    <Panel title="Unfinished evaluations">
      {evaluations.length === 0 ? (
        <Empty>None has builds left.</Empty>
      ) : (
        <Rows>
          {evaluations.map(({ id, project, jobset, builds, runningSteps, ...estimate }) => (
            <Row
              key={id}
              icon={<StatusIcon status={runningSteps > 0 ? "building" : "queued"} />}
              title={
                <Link to="/evaluations/$id" params={{ id }}>
                  {project} / {jobset} <span className="muted">#{id}</span>
                </Link>
              }
            >
              <p className="muted">
                {formatCount(builds, "build")} left
                <EstimateNote estimate={estimate} />
              </p>
            </Row>
          ))}
        </Rows>
      )}
    </Panel>
  );
}

function BuildRow({ build: { id, project, jobset, job, status, bumped, reason } }: { build: QueuedBuild }) {
  const isMaintainer = useIsMaintainer(project);
  const act = (action: "bump" | "cancel") => request("POST /builds/{id}/{action}", { path: { id, action } });
  return (
    <Row
      icon={<StatusIcon status={status} />}
      title={
        <Link to="/builds/$id" params={{ id }}>
          {job}{" "}
          <span className="muted">
            {project} / {jobset}
          </span>
        </Link>
      }
      aside={
        isMaintainer && (
          <div className="cluster">
            {!bumped && <Action run={() => act("bump")}>Bump</Action>}
            <Action run={() => act("cancel")}>Cancel</Action>
          </div>
        )
      }
    >
      <div className="cluster loose muted">
        <StatusLabel status={status} />
        {bumped && <strong>Bumped</strong>}
        <span>{reason}</span>
      </div>
    </Row>
  );
}
