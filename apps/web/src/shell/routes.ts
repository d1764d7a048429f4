import { createRoute, createRouter } from "@tanstack/react-router";
import { accountRoutes } from "../accounts/routes";
import { buildRoutes } from "../builds/routes";
import { evaluationRoutes } from "../evaluations/routes";
import { jobsetRoutes } from "../jobsets/routes";
import { machineRoutes } from "../machines/routes";
import { OverviewPage } from "../overview/overview-page";
import { queueRoutes } from "../queue/routes";
import { settingsRoutes } from "../settings/routes";
import { CrashPage, NotFoundPage } from "./dead-ends";
import { pageSearch } from "./parameters";
import { getParentRoute, root } from "./root-route";

const overview = createRoute({ getParentRoute, path: "/", validateSearch: pageSearch, component: OverviewPage });

export const router = createRouter({
  routeTree: root.addChildren([
    overview,
    ...jobsetRoutes,
    ...evaluationRoutes,
    ...buildRoutes,
    ...machineRoutes,
    ...queueRoutes,
    ...settingsRoutes,
    ...accountRoutes,
  ]),
  // No state of one build's page carries over to the next build's.
  defaultRemountDeps: ({ params }) => params,
  scrollRestoration: true,
  defaultNotFoundComponent: NotFoundPage,
  defaultErrorComponent: CrashPage,
});

declare module "@tanstack/react-router" {
  interface Register {
    router: typeof router;
  }
}
