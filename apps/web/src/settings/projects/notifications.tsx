import type { Subscription } from "@kiln/contracts";
import { useState } from "react";
import { request } from "../../api/request";
import { Action } from "../../design/action";
import { Icon } from "../../design/icon";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";
import { AddMail, AddWebhook, WHEN } from "./subscription-form";
import { useProject } from "./use-project";

export function Notifications() {
  const { project, path } = useProject();
  return (
    <Panel
      title="Notifications"
      aside={
        <>
          <AddMail project={project} />
          <AddWebhook project={project} />
        </>
      }
    >
      <PagedRows
        route="GET /projects/{project}/subscriptions"
        path={path}
        empty="Nobody is told when a job breaks or is fixed."
      >
        {(each) => <SubscriptionRow key={each.id} project={project} subscription={each} />}
      </PagedRows>
    </Panel>
  );
}

function SubscriptionRow({ project, subscription }: { project: string; subscription: Subscription }) {
  const { target, when, jobset } = subscription;
  const path = { project, id: subscription.id };
  const [taken, setTaken] = useState(false);
  async function test() {
    setTaken(false);
    const { error } = await request("POST /projects/{project}/subscriptions/{id}/test", { path });
    if (error !== null) throw new Error(error);
    setTaken(true);
  }
  const actions = (
    <div className="cluster">
      <span role="status">{taken && "The test was delivered"}</span>
      <Action run={test}>Test</Action>
      <Action
        question={`Remove "${describe(target)}"?`}
        run={() => request("DELETE /projects/{project}/subscriptions/{id}", { path })}
      >
        Remove
      </Action>
    </div>
  );
  return (
    <Row icon={<Icon name="send" tone="neutral" />} title={describe(target)} aside={actions}>
      <p className="muted">
        {WHEN[when]}, in {jobset ?? "any jobset"}
      </p>
    </Row>
  );
}

function describe(target: Subscription["target"]): string {
  if (target.kind === "webhook") return `${target.form === "slack" ? "Chat message" : "Webhook"} to ${target.host}`;
  const maintainers = {
    never: [],
    "if-public": ["the jobs' maintainers while the project is public"],
    always: ["the jobs' maintainers"],
  }[target.maintainers];
  return `Mail to ${[...target.addresses, ...maintainers].join(", ")}`;
}
