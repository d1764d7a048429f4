import type { WebhookDelivery } from "@kiln/contracts";
import { Restricted } from "../../accounts/gates";
import { Icon } from "../../design/icon";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";
import { formatCount } from "../../units/format";
import { Ago } from "../../units/time";

export function FarmDeliveries() {
  return (
    <Restricted to="administrators">
      <Deliveries route="GET /deliveries" />
    </Restricted>
  );
}

export function Deliveries(
  list: { route: "GET /deliveries" } | { route: "GET /projects/{project}/deliveries"; path: { project: string } },
) {
  return (
    <Panel title="Webhook deliveries">
      <PagedRows {...list} topics={["jobsets"]} empty="No forge has sent a webhook yet.">
        {(delivery) => <DeliveryRow key={delivery.id} delivery={delivery} />}
      </PagedRows>
    </Panel>
  );
}

function DeliveryRow({ delivery }: { delivery: WebhookDelivery }) {
  const { forge, event, repository, ref, commit, jobsetsTriggered, outcome, repeats, receivedAt } = delivery;
  const icon = jobsetsTriggered.length > 0 ? <Icon name="check" tone="good" /> : <Icon name="stopped" tone="neutral" />;
  return (
    <Row icon={icon} title={outcome} aside={<Ago time={receivedAt} />}>
      <div className="cluster loose muted">
        <span>
          {forge} {event}
        </span>
        {repository && <span>{repository}</span>}
        {ref && <span>{ref}</span>}
        {commit && <code>{commit.slice(0, 8)}</code>}
        {repeats > 0 && <span>Came again {formatCount(repeats, "time")}</span>}
      </div>
    </Row>
  );
}
