import { createRouter } from "@tanstack/react-router";
import { accountRoutes } from "../accounts/routes";
import { buildRoutes } from "../builds/routes";
import { evaluationRoutes } from "../evaluations/routes";
import { machineRoutes } from "../machines/routes";
import { queueRoutes } from "../queue/routes";
import { settingsRoutes } from "../settings/routes";
import { CrashPage, NotFoundPage } from "./dead-ends";
import { root } from "./root-route";

export const router = createRouter({
  routeTree: root.addChildren([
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
