import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { pageSearch, type Search } from "../navigation/parameters";
import { getParentRoute } from "./root-route";

const view = (name: keyof typeof import("../settings/views")) =>
  lazyRouteComponent(() => import("../settings/views"), name);

const farm = createRoute({
  getParentRoute,
  path: "/settings",
  validateSearch: pageSearch,
  component: view("SettingsLayout"),
});
const project = createRoute({
  getParentRoute,
  path: "/projects/$project/settings",
  validateSearch: pageSearch,
  component: view("ProjectLayout"),
});
const ofFarm = { getParentRoute: () => farm };
const ofProject = { getParentRoute: () => project };

// Written inside `addChildren`, these would turn the parameters of every route into `any`.
const farmTabs = [
  createRoute({ ...ofFarm, path: "/", component: view("ProjectList") }),
  createRoute({ ...ofFarm, path: "cache", component: view("CachePage") }),
  createRoute({ ...ofFarm, path: "account", component: view("OwnAccount") }),
  createRoute({ ...ofFarm, path: "users", component: view("Users") }),
  createRoute({ ...ofFarm, path: "users/$user", component: view("UserAccount") }),
  createRoute({ ...ofFarm, path: "deliveries", component: view("FarmDeliveries") }),
  createRoute({ ...ofFarm, path: "audit", component: view("FarmAudit") }),
] as const;

const projectTabs = [
  createRoute({ ...ofProject, path: "/", component: view("General") }),
  createRoute({ ...ofProject, path: "members", component: view("Members") }),
  createRoute({ ...ofProject, path: "credentials", component: view("Credentials") }),
  createRoute({ ...ofProject, path: "forge", component: view("ProjectForge") }),
  createRoute({ ...ofProject, path: "notifications", component: view("Notifications") }),
  createRoute({ ...ofProject, path: "messages", component: view("Messages") }),
  createRoute({ ...ofProject, path: "audit", component: view("ProjectAudit") }),
] as const;

export const settingsRoutes = [
  farm.addChildren(farmTabs),
  project.addChildren(projectTabs),
  createRoute({
    getParentRoute,
    path: "/projects/new",
    validateSearch: ({ empty }: Search): { empty?: true } => ({ empty: empty === true || undefined }),
    component: view("NewProjectPage"),
  }),
  createRoute({ getParentRoute, path: "/projects/$project/new-jobset", component: view("NewJobsetPage") }),
] as const;
