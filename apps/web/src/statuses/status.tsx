import "./status.css";
import { Icon } from "../design/icon";
import { LOOKS, type Status } from "./looks";

export function StatusBadge({ status }: { status: Status }) {
  return (
    <span className="status-badge" data-tone={LOOKS[status].tone}>
      <StatusIcon status={status} />
      {LOOKS[status].label}
    </span>
  );
}

/** Goes with a `StatusLabel`, or other words that name the status. */
export function StatusIcon({ status }: { status: Status }) {
  return <Icon name={LOOKS[status].icon} tone={LOOKS[status].tone} />;
}

export function StatusLabel({ status }: { status: Status }) {
  return (
    <span className="status-label" data-tone={LOOKS[status].tone}>
      {LOOKS[status].label}
    </span>
  );
}
