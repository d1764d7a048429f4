import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { pageSearch } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";

const page = (name: keyof typeof import("./pages")) => lazyRouteComponent(() => import("./pages"), name);

export const settingsRoutes = [
  createRoute({ getParentRoute, path: "/settings", validateSearch: pageSearch, component: page("SettingsPage") }),
  createRoute({ getParentRoute, path: "/settings/account", component: page("SettingsPage") }),
  createRoute({ getParentRoute, path: "/projects/new", component: page("SettingsPage") }),
  createRoute({ getParentRoute, path: "/projects/$project/settings", component: page("SettingsPage") }),
  createRoute({ getParentRoute, path: "/projects/$project/jobsets/new", component: page("SettingsPage") }),
] as const;
