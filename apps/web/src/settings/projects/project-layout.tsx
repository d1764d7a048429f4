import { Link, Outlet } from "@tanstack/react-router";
import { Restricted } from "../../accounts/gates";
import { Loaded } from "../../design/loaded";
import { PageHeader } from "../../design/page-header";
import { Tabs } from "../../design/tabs";
import { useProject } from "./use-project";

const TABS = [
  ["/projects/$project/settings", "General"],
  ["/projects/$project/settings/members", "Members"],
  ["/projects/$project/settings/credentials", "Credentials"],
  ["/projects/$project/settings/forge", "Forge"],
  ["/projects/$project/settings/notifications", "Notifications"],
  ["/projects/$project/settings/messages", "Outgoing messages"],
  ["/projects/$project/settings/audit", "Audit log"],
] as const;

export function ProjectLayout() {
  const { project, query } = useProject();
  return (
    <Restricted to={{ maintainersOf: project }}>
      <Loaded query={query}>
        {() => (
          <>
            <PageHeader title={project} breadcrumbs={<Link to="/settings">Settings</Link>} />
            <Tabs label="Project settings">
              {TABS.map(([to, label]) => (
                <Link key={to} to={to} params={{ project }} activeOptions={{ exact: true, includeSearch: false }}>
                  {label}
                </Link>
              ))}
            </Tabs>
            <Outlet />
          </>
        )}
      </Loaded>
    </Restricted>
  );
}
