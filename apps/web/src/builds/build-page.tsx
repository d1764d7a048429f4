import "./build-page.css";
import { type Build, isFinal, type Step } from "@kiln/contracts";
import { useInfiniteQuery, type UseInfiniteQueryResult, useQuery } from "@tanstack/react-query";
import { Link, useParams, useSearch } from "@tanstack/react-router";
import { lazy, Suspense } from "react";
import { buildQuery, evaluationQuery, stepQuery, stepsQuery } from "../api/queries";
import { Loaded, Loading } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Panel, PanelBody } from "../design/panel";
import { ViewTabs } from "../design/tabs";
import { JobsetBreadcrumbs } from "../navigation/breadcrumbs";
import { StatusBadge } from "../statuses/status";
import { StepLog } from "../steps/step-log";
import { Ago, Duration } from "../units/time";
import { Controls, OutputsGone, PinButton } from "./controls";
import { Explanation } from "./explanation";
import { RebuildCauses } from "./rebuild-causes";
import { Results } from "./results";
import { StepList } from "./step-list";

const Graph = lazy(() => import("./graph"));

export function BuildPage() {
  const { id } = useParams({ from: "/builds/$id" });
  const { view } = useSearch({ from: "/builds/$id" });
  const steps = useInfiniteQuery({ ...stepsQuery(id), enabled: view === undefined });
  return (
    <Loaded query={useQuery(buildQuery(id))}>
      {(build) => (
        <>
          <BuildHeader build={build} />
          <Explanation build={build} />
          {build.outputsGone && <OutputsGone />}
          <ViewTabs
            current={view}
            views={[
              [undefined, build.step === null ? "Outputs" : "Log"],
              ["graph", "Graph"],
              ["rebuild", "Why was this rebuilt?"],
            ]}
          />
          <Suspense fallback={<Loading />}>{view === "graph" && <Graph build={id} />}</Suspense>
          {view === "rebuild" && <RebuildCauses build={id} />}
          {view === undefined &&
            (build.step === null ? <Results build={build} /> : <Work build={build} query={steps} />)}
        </>
      )}
    </Loaded>
  );
}

function BuildHeader({ build }: { build: Build }) {
  const { id, project, jobset, job, evaluation, status, system, createdAt, finishedAt } = build;
  const ref = useQuery(evaluationQuery(evaluation, false)).data?.ref ?? undefined;
  const restartable =
    build.outputsGone || (isFinal(status) && status !== "succeeded" && status !== "failed-with-output");
  return (
    <PageHeader
      title={job}
      status={<StatusBadge status={status} />}
      breadcrumbs={
        <>
          <JobsetBreadcrumbs project={project} jobset={jobset} />
          <Link to="/evaluations/$id" params={{ id: evaluation }}>
            Evaluation #{evaluation}
          </Link>
        </>
      }
      actions={
        <>
          <Link
            className="button"
            to="/projects/$project/jobsets/$jobset/jobs/$job"
            params={{ project, jobset, job }}
            search={{ ref }}
          >
            History
          </Link>
          <PinButton build={build} />
          <Controls
            project={project}
            of="builds"
            id={id}
            unfinished={!isFinal(status)}
            restart={restartable && (build.outputsGone ? "Build again" : "Restart")}
          />
        </>
      }
    >
      <span>Build {id}</span>
      <span>{system}</span>
      {build.pinned && <span>Pinned</span>}
      <span>
        Queued <Ago time={createdAt} />
      </span>
      {finishedAt && build.step !== null && (
        <span>
          Finished after <Duration from={createdAt} to={finishedAt} />
        </span>
      )}
    </PageHeader>
  );
}

function Work({ build, query }: { build: Build; query: UseInfiniteQueryResult<Step[]> }) {
  const search = useSearch({ from: "/builds/$id" });
  return (
    <Loaded query={query}>
      {(steps) => {
        const selected = search.step ?? defaultStep(build, steps);
        return (
          <div className="build-work">
            <div>{selected !== null && <SelectedLog id={selected} steps={steps} attempt={search.attempt} />}</div>
            <Panel title="Steps">
              <StepList steps={steps} selected={selected} />
              {query.hasNextPage && (
                <PanelBody>
                  <button className="button" onClick={() => void query.fetchNextPage()}>
                    {query.isFetchingNextPage ? "Loading…" : "Show more steps"}
                  </button>
                </PanelBody>
              )}
            </Panel>
            <Results build={build} />
          </div>
        );
      }}
    </Loaded>
  );
}

/** The step may lie beyond the pages that have been loaded. */
function SelectedLog({ id, steps, attempt }: { id: number; steps: Step[]; attempt: number | undefined }) {
  const listed = steps.find((step) => step.id === id);
  const query = useQuery({ ...stepQuery(id), enabled: !listed });
  return (
    <Loaded query={{ data: listed ?? query.data, error: query.error, refetch: query.refetch }}>
      {(step) => <StepLog step={step} attempt={attempt} />}
    </Loaded>
  );
}

/** The step whose log a visitor most likely came for. `steps` begins with the build's own. */
function defaultStep(build: Build, steps: Step[]): number | null {
  if (build.cause) return build.cause.step;
  const running = steps.find((step) => step.status === "running");
  if (running) return running.id;
  if (!isFinal(build.status) && steps[0]?.attempts.length === 0) {
    // Between two steps, the log that has just ended is better than none.
    const ended = (step: Step) => step.attempts.at(-1)?.finishedAt ?? "";
    const latest = steps.reduce((best, step) => (ended(step) > ended(best) ? step : best));
    return latest.id;
  }
  return build.step;
}
