import { Link } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { PagedRows } from "../design/paged-rows";
import { Panel, PanelBody } from "../design/panel";
import { Row } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";
import { QueueHeader } from "./queue-header";

export function FailuresPage() {
  const isAdministrator = useIsAdministrator();
  const clearAll = (
    <Action
      question="Each of these steps is built again when an evaluation next needs it."
      run={() => request("DELETE /failures")}
    >
      Clear all
    </Action>
  );
  return (
    <>
      <QueueHeader />
      <Panel title="Cached failures" aside={isAdministrator && clearAll}>
        <PanelBody>
          <p className="muted">
            A build that needs one of these steps fails at once. Once the failure is cleared, the next evaluation that
            needs the step tries it again.
          </p>
        </PanelBody>
        <PagedRows route="GET /failures" topics={["builds"]} empty="No failure is cached.">
          {({ step, name, status, error, finishedAt }) => (
            <Row
              key={step}
              icon={<StatusIcon status={status} />}
              title={
                <Link to="/steps/$id" params={{ id: step }}>
                  {name}
                </Link>
              }
              aside={
                isAdministrator && (
                  <Action run={() => request("DELETE /failures/{id}", { path: { id: step } })}>Clear</Action>
                )
              }
            >
              <div className="cluster loose muted">
                <StatusLabel status={status} />
                <Ago time={finishedAt} />
                <span>{error.split("\n")[0]}</span>
              </div>
            </Row>
          )}
        </PagedRows>
      </Panel>
    </>
  );
}
