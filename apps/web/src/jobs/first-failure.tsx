import "./first-failure.css";
import type { ChangedInput, Commit, JobHistory } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Notice } from "../design/notice";
import { formatCount } from "../units/format";

const COMMITS_UNFOLDED = 10;

/** Kiln cannot tell which commit broke a job, so this shows all that changed since it last succeeded. */
export function FirstFailure({ id, since }: { id: number; since: JobHistory["sinceLastSuccess"] }) {
  return (
    <Notice tone="bad" icon="cross" title={<>It first failed in {evaluationLink(id)}</>}>
      {since === null ? (
        <p>No earlier success is on record.</p>
      ) : (
        <>
          <p>
            It last succeeded in {evaluationLink(since.evaluation)}.{" "}
            {since.inputs.length === 0 ? "No input changed between the two." : "Between the two, these inputs changed:"}
          </p>
          {since.inputs.map((input) => (
            <InputChange key={input.input} change={input} />
          ))}
        </>
      )}
    </Notice>
  );
}

const evaluationLink = (id: number) => (
  <Link to="/evaluations/$id" params={{ id }} search={{ view: "inputs" }}>
    evaluation #{id}
  </Link>
);

function InputChange({ change: { input, type, before, after, commits, leftOut, dropped } }: { change: ChangedInput }) {
  const version = (value: string) => <code title={value}>{type === "git" ? value.slice(0, 8) : value}</code>;
  return (
    <div role="group" aria-label={`Input ${input}`} className="changed-input">
      <p>
        <strong>{input}</strong>{" "}
        {before === null || after === null ? (
          `was ${before === null ? "added" : "removed"}`
        ) : (
          <>
            from {version(before)} to {version(after)}
          </>
        )}
      </p>
      <Commits commits={commits} />
      {leftOut === null && <p>Not all commits between these revisions are known.</p>}
      {leftOut !== null && leftOut > 0 && <p>This list leaves out {formatCount(leftOut, "more commit")}.</p>}
      {dropped.length > 0 && <p>It no longer has these commits, as after a force push:</p>}
      <Commits commits={dropped} />
    </div>
  );
}

function Commits({ commits }: { commits: Commit[] }) {
  if (commits.length === 0) return null;
  const list = (
    <ul>
      {commits.map(({ revision, subject, author }) => (
        <li key={revision}>
          <code title={revision}>{revision.slice(0, 8)}</code> {subject} <span className="muted">by {author}</span>
        </li>
      ))}
    </ul>
  );
  if (commits.length <= COMMITS_UNFOLDED) return list;
  return (
    <details>
      <summary>{formatCount(commits.length, "commit")}</summary>
      {list}
    </details>
  );
}
