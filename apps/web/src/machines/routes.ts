import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { pageSearch } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";

export const machineRoutes = [
  createRoute({
    getParentRoute,
    path: "/machines",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("./machines-page"), "MachinesPage"),
  }),
  createRoute({
    getParentRoute,
    path: "/machines/new",
    component: lazyRouteComponent(() => import("./new-machine-page"), "NewMachinePage"),
  }),
] as const;
