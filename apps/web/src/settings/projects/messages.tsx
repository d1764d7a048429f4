import { Icon } from "../../design/icon";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";
import { formatNumber } from "../../units/format";
import { Ago, Countdown } from "../../units/time";
import { useProject } from "./use-project";

const APPEARANCE = {
  waiting: { label: "Waiting", icon: "clock", tone: "neutral" },
  sent: { label: "Sent", icon: "check", tone: "good" },
  dropped: { label: "Given up", icon: "cross", tone: "bad" },
} as const;

export function Messages() {
  const { path } = useProject();
  return (
    <Panel title="Outgoing messages">
      <PagedRows
        route="GET /projects/{project}/messages"
        path={path}
        empty="No commit status, mail or webhook has been sent."
      >
        {({ id, kind, summary, status, tries, error, createdAt, dueAt }) => (
          <Row
            key={id}
            icon={<Icon name={APPEARANCE[status].icon} tone={APPEARANCE[status].tone} />}
            title={summary}
            aside={<Ago time={createdAt} />}
          >
            <div className="cluster loose muted">
              <span>{APPEARANCE[status].label}</span>
              <span>{kind}</span>
              {tries > 1 && <span>{formatNumber(tries)} tries</span>}
              {status === "waiting" && dueAt && (
                <span>
                  Next try <Countdown to={dueAt} />
                </span>
              )}
            </div>
            {error && <p className="muted">{error}</p>}
          </Row>
        )}
      </PagedRows>
    </Panel>
  );
}
