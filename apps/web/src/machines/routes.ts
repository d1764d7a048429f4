import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { idParameter, pageSearch } from "../shell/parameters";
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
  createRoute({
    getParentRoute,
    path: "/machines/$id",
    params: idParameter,
    component: lazyRouteComponent(() => import("./machine-page"), "MachinePage"),
  }),
] as const;
