import "./jobset-row.css";
import type { JobsetHistory } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Icon } from "../design/icon";
import { Row } from "../design/rows";
import { describeCounts, outcome } from "../evaluations/outcome";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";

export function JobsetRow({ history: { project, jobset, enabled, error, evaluations } }: { history: JobsetHistory }) {
  const [latest] = evaluations;
  const status = error === null ? (latest ? outcome(latest) : "queued") : "eval-error";
  // A declaration that is a plain list of jobsets is only read, so its jobset never has an evaluation.
  const onlyReads = jobset === ".jobsets" && status === "queued" && !latest;
  return (
    <Row
      icon={onlyReads ? <Icon name="folder" tone="neutral" /> : <StatusIcon status={status} />}
      title={
        <Link to="/projects/$project/jobsets/$jobset" params={{ project, jobset }}>
          {project} / {jobset}
        </Link>
      }
      aside={
        <div className="recent">
          {evaluations.map((evaluation) => {
            const { label, tone } = APPEARANCE[outcome(evaluation)];
            const words = `Evaluation ${evaluation.id}: ${label}`;
            return (
              <Link
                key={evaluation.id}
                className="status-cell"
                to="/evaluations/$id"
                params={{ id: evaluation.id }}
                data-tone={tone}
                title={words}
                aria-label={words}
              >
                <StatusIcon status={outcome(evaluation)} />
              </Link>
            );
          })}
        </div>
      }
    >
      <div className="cluster loose muted">
        {latest || error !== null ? (
          <StatusLabel status={status} />
        ) : (
          <span>{onlyReads ? "Reads the project's declaration" : "Not evaluated yet"}</span>
        )}
        {!enabled && <span>Disabled</span>}
        {latest && error === null && <span>{describeCounts(latest)}</span>}
        {latest && <Ago time={latest.createdAt} />}
      </div>
      {error !== null && <p className="muted one-line">{error}</p>}
    </Row>
  );
}
