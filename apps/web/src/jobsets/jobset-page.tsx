import type { Jobset } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useParams, useSearch } from "@tanstack/react-router";
import { lazy, Suspense } from "react";
import { useIsMaintainer } from "../accounts/session";
import { jobsetQuery } from "../api/queries";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Loaded, Loading } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { PageHeader } from "../design/page-header";
import { ViewTabs } from "../design/tabs";
import { Warnings } from "../design/warnings";
import { EvaluationList } from "../evaluations/evaluation-list";
import { JobsetBreadcrumbs, refName } from "../navigation/breadcrumbs";
import { Ago } from "../units/time";
import { JobsetChannel } from "./channel";
import { JobGrid } from "./job-grid";
import { RefHead, Refs } from "./refs";

const Settings = lazy(async () => ({ default: (await import("../settings/jobset-settings")).JobsetSettings }));
const from = "/projects/$project/jobsets/$jobset";

export function JobsetPage() {
  const name = useParams({ from });
  const { view, ref, cursor } = useSearch({ from });
  return (
    <Loaded query={useQuery(jobsetQuery(name))}>
      {(jobset) => (
        <>
          <JobsetHeader jobset={jobset} gitRef={ref} />
          {jobset.error !== null && ref === undefined && (
            <Notice tone="bad" title="It could not be evaluated">
              <Verbatim>{jobset.error}</Verbatim>
            </Notice>
          )}
          {ref === undefined && <Warnings warnings={jobset.warnings} />}
          {ref !== undefined && <RefHead name={name} gitRef={ref} />}
          <ViewTabs
            current={view}
            keep={{ ref }}
            views={[
              [undefined, "Jobs"],
              ["evaluations", "Evaluations"],
              // Uploads have no source, and so no branches.
              ...(ref === undefined && jobset.source ? ([["refs", "Branches and pull requests"]] as const) : []),
              ...(ref === undefined
                ? ([
                    ["channel", "Channel"],
                    ["settings", "Settings"],
                  ] as const)
                : []),
            ]}
          />
          {view === undefined && <JobGrid />}
          {view === "evaluations" && (
            <EvaluationList title="Newest first" filter={{ ...name, ref: ref ?? "own", cursor }} />
          )}
          {view === "settings" && jobset.notes.length > 0 && (
            <Notice tone="neutral" title="When it was added">
              {jobset.notes.map((note) => (
                <p key={note}>{note}</p>
              ))}
            </Notice>
          )}
          {view === "channel" && <JobsetChannel {...name} />}
          {view === "refs" && <Refs jobset={jobset} />}
          <Suspense fallback={<Loading />}>{view === "settings" && <Settings jobset={jobset} />}</Suspense>
        </>
      )}
    </Loaded>
  );
}

function JobsetHeader({ jobset, gitRef }: { jobset: Jobset; gitRef: string | undefined }) {
  const { project, name, description, enabled, source, pending, checkedAt } = jobset;
  const { attributes, excludes, fragment } = jobset;
  const chosen = fragment ? [...attributes, `#${fragment.attribute}`] : attributes;
  const isMaintainer = useIsMaintainer(project);
  const trigger = () =>
    request("POST /projects/{project}/jobsets/{jobset}/trigger", {
      path: { project, jobset: name },
      body: { force: true, ref: gitRef },
    });
  return (
    <PageHeader
      title={gitRef === undefined ? `${project} / ${name}` : refName(gitRef)}
      breadcrumbs={
        gitRef === undefined ? <Link to="/">Overview</Link> : <JobsetBreadcrumbs project={project} jobset={name} />
      }
      actions={
        isMaintainer && (
          <>
            <Link className="button" to="/projects/$project/settings" params={{ project }}>
              Project settings
            </Link>
            {enabled && source && <Action run={trigger}>Evaluate now</Action>}
          </>
        )
      }
    >
      {description && <span>{description}</span>}
      {chosen.length > 0 && <span>Builds {chosen.join(", ")}</span>}
      {excludes.length > 0 && <span>Excludes {excludes.join(", ")}</span>}
      {!enabled && <strong>Disabled</strong>}
      {gitRef === undefined && pending && <span>Looking at its inputs…</span>}
      {gitRef === undefined && !pending && checkedAt && (
        <span>
          Inputs checked <Ago time={checkedAt} />
        </span>
      )}
    </PageHeader>
  );
}
