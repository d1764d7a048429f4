import { PageHeader } from "../design/page-header";

export function NewMachinePage() {
  return <PageHeader title="Add a machine" />;
}
