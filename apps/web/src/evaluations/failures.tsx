import type { Evaluation } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { jobsQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { Panel, PanelBody } from "../design/panel";
import { Rows } from "../design/rows";
import { formatCount, formatNumber } from "../units/format";
import { type FailureGroup, groupByCause } from "./failure-groups";
import { JobRow } from "./job-row";
import { countUnsuccessful } from "./outcome";

const GROUPS_SHOWN = 5;
const NAMES_SHOWN = 5;

export function Failures({ evaluation }: { evaluation: Evaluation }) {
  const total = countUnsuccessful(evaluation);
  return (
    <Panel title="What went wrong" aside={<span className="muted">{formatCount(total, "job")} did not succeed</span>}>
      <Loaded query={useQuery(jobsQuery(evaluation.id, { status: "unsuccessful" }))}>
        {({ items, next }) => {
          const groups = groupByCause(items);
          return (
            <>
              <Rows>
                {groups.slice(0, GROUPS_SHOWN).map(({ lead, others }) => (
                  <JobRow key={lead.name} job={lead} explained>
                    {others.length > 0 && <p className="muted">Also stopped: {listNames(others, next !== null)}</p>}
                  </JobRow>
                ))}
              </Rows>
              {(next !== null || groups.length > GROUPS_SHOWN) && (
                <PanelBody>
                  <Link from="/evaluations/$id" search={{ status: "unsuccessful" }} hash="jobs">
                    See all {formatNumber(total)} unsuccessful jobs
                  </Link>
                </PanelBody>
              )}
            </>
          );
        }}
      </Loaded>
    </Panel>
  );
}

function listNames(jobs: FailureGroup["others"], incomplete: boolean): string {
  const names = jobs.slice(0, NAMES_SHOWN).map((job) => job.name);
  const rest = jobs.length - names.length;
  return names.join(", ") + (rest > 0 ? ` and ${incomplete ? "at least " : ""}${formatNumber(rest)} more` : "");
}
