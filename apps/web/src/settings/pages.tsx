import { PageHeader } from "../design/page-header";

export function SettingsPage() {
  return <PageHeader title="Settings" />;
}
