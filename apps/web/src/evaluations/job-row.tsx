import type { Job } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Verbatim } from "../design/notice";
import { Row } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";

interface JobRowProps {
  job: Job;
  /** Whether to say why the job did not succeed. */
  explained: boolean;
}

export function JobRow({ job, explained }: JobRowProps) {
  const { name, status, build, machine, error } = job;
  const place = machine ?? (status === "succeeded" ? "Already built" : null);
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
