import "./build-page.css";
import type { Build, Step } from "@kiln/contracts";
import { useInfiniteQuery, type UseInfiniteQueryResult, useQuery } from "@tanstack/react-query";
import { Link, useParams, useSearch } from "@tanstack/react-router";
import { buildQuery, stepQuery, stepsQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Panel, PanelBody } from "../design/panel";
import { StatusBadge } from "../statuses/status";
import { StepLog } from "../steps/step-log";
import { Ago, Duration } from "../units/time";
import { defaultStep } from "./default-step";
import { Explanation } from "./explanation";
import { Results } from "./results";
import { StepList } from "./step-list";

export function BuildPage() {
  const { id } = useParams({ from: "/builds/$id" });
  const steps = useInfiniteQuery(stepsQuery(id));
  return (
    <Loaded query={useQuery(buildQuery(id))}>
      {(build) => (
        <>
          <BuildHeader build={build} />
          <Explanation build={build} steps={steps.data ?? []} />
          {build.step === null ? <Results build={build} /> : <Work build={build} query={steps} />}
        </>
      )}
    </Loaded>
  );
}

function BuildHeader({ build }: { build: Build }) {
  const { id, project, jobset, job, evaluation, status, system, createdAt, finishedAt } = build;
  return (
    <PageHeader
      title={job}
      status={<StatusBadge status={status} />}
      trail={
        <>
          <Link to="/">Evaluations</Link>
          <Link to="/evaluations/$id" params={{ id: evaluation }}>
            {project} / {jobset} #{evaluation}
          </Link>
        </>
      }
    >
      <span>Build {id}</span>
      <span>{system}</span>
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
