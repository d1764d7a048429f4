import type { Jobset, Page, Ref } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { useMaintains } from "../accounts/session";
import { evaluationQuery } from "../api/queries";
import { getJson, send } from "../api/request";
import { Action } from "../design/action";
import { Icon } from "../design/icon";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { outcome } from "../evaluations/outcome";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";
import { jobsetPath } from "./queries";

const from = "/projects/$project/jobsets/$jobset";

export function Refs({ jobset: { project, name, branches, requests, refsError } }: { jobset: Jobset }) {
  const { cursor } = useSearch({ from });
  const path = jobsetPath({ project, jobset: name });
  const query = useQuery({
    queryKey: [path, "refs", cursor],
    queryFn: () => getJson<Page<Ref>>(`${path}/refs`, { cursor, limit: 30 }),
    meta: { topics: ["jobsets"] },
  });
  const maintains = useMaintains(project);
  const follows = requests || branches.length > 0;
  return (
    <>
      {refsError !== null && (
        <Notice tone="bad" title="The branches and requests could not be listed">
          <Verbatim>{refsError}</Verbatim>
        </Notice>
      )}
      <Panel title="Open branches and requests">
        <Loaded query={query}>
          {({ items, next }) => (
            <>
              {items.length === 0 ? (
                <Empty>
                  {follows ? "There are none just now." : "This jobset follows none. Its settings can change that."}
                </Empty>
              ) : (
                <Rows>
                  {items.map((item) => (
                    <RefRow key={item.ref} item={item} approvals={maintains ? `${path}/requests` : null} />
                  ))}
                </Rows>
              )}
              <Pager cursor={cursor} next={next} />
            </>
          )}
        </Loaded>
      </Panel>
    </>
  );
}

function RefRow({ item, approvals }: { item: Ref; approvals: string | null }) {
  const { ref, name, number, title, author, head, target, fork, awaitsApproval, error, evaluation, changedAt } = item;
  const latest = useQuery({ ...evaluationQuery(evaluation ?? 0), enabled: evaluation !== null }).data;
  const status = error === null ? (latest ? outcome(latest) : "queued") : "eval-error";
  return (
    <Row
      icon={awaitsApproval ? <Icon name="alert" tone="warning" /> : <StatusIcon status={status} />}
      title={
        <Link from={from} search={{ ref }}>
          {number === null ? name : `Request ${number}: ${title ?? name}`}
        </Link>
      }
      aside={
        awaitsApproval ? (
          <>
            <span>Waits for a maintainer's approval</span>
            {approvals !== null && (
              <Action run={() => send("POST", `${approvals}/${number ?? 0}/approve`, { commit: head })}>
                Approve this commit
              </Action>
            )}
          </>
        ) : (
          <StatusLabel status={status} />
        )
      }
    >
      <div className="cluster loose muted">
        <code title={head}>{head.slice(0, 8)}</code>
        {author !== null && <span>by {author}</span>}
        {fork && <span>from a fork</span>}
        {target !== null && <span>into {target}</span>}
        <Ago time={changedAt} />
      </div>
      {error !== null && <Verbatim>{error}</Verbatim>}
    </Row>
  );
}
