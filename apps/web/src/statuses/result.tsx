import type { BuildStatus } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { StatusIcon, StatusLabel } from "./status";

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
