import { PageHeader } from "../design/page-header";

export function QueuePage() {
  return <PageHeader title="Queue" />;
}
