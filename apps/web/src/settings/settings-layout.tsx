import { Link, Outlet } from "@tanstack/react-router";
import { useAdministers } from "../accounts/session";
import { PageHeader } from "../design/page-header";
import { Tabs } from "../design/tabs";

export function SettingsLayout() {
  const administers = useAdministers();
  return (
    <>
      <PageHeader title="Settings" />
      <Tabs label="Settings">
        <Link to="/settings" activeOptions={{ exact: true, includeSearch: false }}>
          Projects
        </Link>
        <Link to="/settings/cache">Cache</Link>
        <Link to="/settings/account">Your account</Link>
        {administers && <Link to="/settings/users">Users</Link>}
        {administers && <Link to="/settings/deliveries">Deliveries</Link>}
        {administers && <Link to="/settings/audit">Audit log</Link>}
      </Tabs>
      <Outlet />
    </>
  );
}
