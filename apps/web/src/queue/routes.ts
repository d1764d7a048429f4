import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { pageSearch } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";

export const queueRoutes = [
  createRoute({
    getParentRoute,
    path: "/queue",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("./queue-page"), "QueuePage"),
  }),
  createRoute({
    getParentRoute,
    path: "/queue/failures",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("./failures-page"), "FailuresPage"),
  }),
] as const;
