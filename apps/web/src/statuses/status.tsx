import "./status.css";
import type { BuildStatus } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Icon } from "../design/icon";
import { APPEARANCE, type Status } from "./appearance";

export function StatusBadge({ status }: { status: Status }) {
  return (
    <span className="status-badge" data-tone={APPEARANCE[status].tone}>
      <StatusIcon status={status} />
      {APPEARANCE[status].label}
    </span>
  );
}

/** Goes with a `StatusLabel`, or other words that name the status. */
export function StatusIcon({ status }: { status: Status }) {
  return <Icon name={APPEARANCE[status].icon} tone={APPEARANCE[status].tone} />;
}

export function StatusLabel({ status }: { status: Status }) {
  return (
    <span className="status-label" data-tone={APPEARANCE[status].tone}>
      {APPEARANCE[status].label}
    </span>
  );
}

/** A job's status in a table, which leads to its build if it has one. */
export function Result({ status, build }: { status: BuildStatus; build: number | null }) {
  const words = (
    <>
      <StatusIcon status={status} />
      <StatusLabel status={status} />
    </>
  );
  if (build === null) return <span className="result">{words}</span>;
  return (
    <Link className="result" to="/builds/$id" params={{ id: build }}>
      {words}
    </Link>
  );
}
