import { useQuery } from "@tanstack/react-query";
import { useParams, useSearch } from "@tanstack/react-router";
import { stepQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { Notice } from "../design/notice";
import { PageHeader } from "../design/page-header";
import { APPEARANCE } from "../statuses/appearance";
import { StatusBadge } from "../statuses/status";
import { StepLog } from "./step-log";

/** The page that links to a running step lead to. Builds share steps, so there is no single build to show instead. */
export function StepPage() {
  const { id } = useParams({ from: "/steps/$id" });
  const { attempt } = useSearch({ from: "/steps/$id" });
  return (
    <Loaded query={useQuery(stepQuery(id))}>
      {(step) => {
        const { tone, icon, label } = APPEARANCE[step.status];
        const explanation = step.error ?? step.reason;
        return (
          <>
            <PageHeader title={step.name} status={<StatusBadge status={step.status} />}>
              <span>Step {step.id}</span>
              <span>{[step.system, ...step.features].join(", ")}</span>
              <code>{step.drvPath}</code>
            </PageHeader>
            {explanation && (
              <Notice tone={tone} icon={icon} title={label}>
                <p>{explanation}</p>
              </Notice>
            )}
            <StepLog step={step} attempt={attempt} />
          </>
        );
      }}
    </Loaded>
  );
}
