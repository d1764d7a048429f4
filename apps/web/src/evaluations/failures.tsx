import type { Failure } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Verbatim } from "../design/notice";
import { Panel, PanelBody } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount, formatNumber } from "../units/format";

const SHOWN = 10;

/** One row for each cause, however many jobs it has stopped. */
export function FailureList({ evaluation }: { evaluation: number }) {
  const query = useQuery({
    queryKey: ["evaluation failures", evaluation],
    queryFn: () => request("GET /evaluations/{id}/failures", { path: { id: evaluation } }),
    meta: { topics: ["evaluations", "builds"] },
  });
  return (
    <Panel
      title="What went wrong"
      aside={query.data && <span className="muted">{formatCount(query.data.count, "cause")}</span>}
    >
      <Loaded query={query}>
        {({ items, count }) => (
          <>
            <Rows>
              {items.slice(0, SHOWN).map((failure) => (
                <FailureRow key={failure.jobs[0]} failure={failure} />
              ))}
            </Rows>
            {count > SHOWN && (
              <PanelBody>
                <Link from="/evaluations/$id" search={{ status: "unsuccessful" }} hash="jobs">
                  See all unsuccessful jobs
                </Link>
              </PanelBody>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function FailureRow({ failure: { cause, status, error, build, jobs, count, newlyFailing } }: { failure: Failure }) {
  const title = cause?.name ?? jobs[0];
  return (
    <Row
      icon={<StatusIcon status={status} />}
      title={
        build === null ? (
          title
        ) : (
          <Link to="/builds/$id" params={{ id: build }}>
            {title}
          </Link>
        )
      }
      aside={
        <>
          {newlyFailing > 0 && (
            <span className="status-label" data-tone="bad">
              <strong>{newlyFailing < count ? `${formatNumber(newlyFailing)} newly failing` : "Newly failing"}</strong>
            </span>
          )}
          <StatusLabel status={status} />
        </>
      }
    >
      {error !== null && (status === "eval-error" ? <Verbatim>{error}</Verbatim> : <p>{error}</p>)}
      {(cause !== null || count > 1) && (
        <p className="muted">
          Stops {formatCount(count, "job")}: {jobs.join(", ")}
          {count > jobs.length && ` and ${formatNumber(count - jobs.length)} more`}
        </p>
      )}
    </Row>
  );
}
