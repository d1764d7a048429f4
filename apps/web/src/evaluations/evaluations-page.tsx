import { useSearch } from "@tanstack/react-router";
import { PageHeader } from "../design/page-header";
import { EvaluationList } from "./evaluation-list";

export function EvaluationsPage() {
  const { cursor } = useSearch({ from: "/evaluations" });
  return (
    <>
      <PageHeader title="Evaluations" />
      <EvaluationList title="Newest first" filter={{ cursor }} />
    </>
  );
}
