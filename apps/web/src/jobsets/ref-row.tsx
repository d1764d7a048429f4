import type { Ref } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { useIsMaintainer } from "../accounts/session";
import { evaluationQuery, type JobsetName } from "../api/queries";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Icon } from "../design/icon";
import { Verbatim } from "../design/notice";
import { Row } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";
import { stateOfHead } from "./ref-state";

export function RefRow({ item, jobset }: { item: Ref; jobset: JobsetName }) {
  const { ref, name, number, title, author, url, head, target, fork, awaitsApproval, evaluation, changedAt } = item;
  const latest = useQuery({ ...evaluationQuery(evaluation ?? 0), enabled: evaluation !== null }).data;
  const { status, error } = stateOfHead(item, latest);
  const isMaintainer = useIsMaintainer(jobset.project);
  const approve = () =>
    request("POST /projects/{project}/jobsets/{jobset}/requests/{id}/approve", {
      path: { ...jobset, id: number ?? 0 },
      body: { commit: head },
    });
  return (
    <Row
      icon={awaitsApproval ? <Icon name="alert" tone="warning" /> : <StatusIcon status={status} />}
      title={
        <Link from="/projects/$project/jobsets/$jobset" search={{ ref }}>
          {number === null ? name : `Pull request ${number}: ${title ?? name}`}
        </Link>
      }
      aside={
        awaitsApproval ? (
          <>
            <span>Waits for a maintainer's approval</span>
            {isMaintainer && <Action run={approve}>Approve this commit</Action>}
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
        {url !== null && /^https?:\/\//i.test(url) && (
          <a href={url} rel="noreferrer nofollow">
            On the forge
          </a>
        )}
      </div>
      {error !== null && <Verbatim>{error}</Verbatim>}
    </Row>
  );
}
