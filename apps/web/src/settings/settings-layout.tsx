import { Link, Outlet } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { PageHeader } from "../design/page-header";
import { Tabs } from "../design/tabs";

export function SettingsLayout() {
  const isAdministrator = useIsAdministrator();
  return (
    <>
      <PageHeader title="Settings" />
      <Tabs label="Settings">
        <Link to="/settings" activeOptions={{ exact: true, includeSearch: false }}>
          Projects
        </Link>
        <Link to="/settings/cache">Cache</Link>
        <Link to="/settings/account">Your account</Link>
        {isAdministrator && <Link to="/settings/users">Users</Link>}
        {isAdministrator && <Link to="/settings/deliveries">Deliveries</Link>}
        {isAdministrator && <Link to="/settings/audit">Audit log</Link>}
      </Tabs>
      <Outlet />
    </>
  );
}
