import { BUILD_STATUSES, type JobsQuery } from "@kiln/contracts";
import { createRoute, createRouter, lazyRouteComponent } from "@tanstack/react-router";
import { LoginPage } from "../accounts/login";
import { BuildPage } from "../builds/build-page";
import { EvaluationsPage } from "../evaluations/evaluation-list";
import { EvaluationPage } from "../evaluations/evaluation-page";
import { JobsetPage } from "../jobsets/jobset-page";
import { idParameter, pageSearch, parseChoice, parseId, parseText, type Search } from "../navigation/parameters";
import { OverviewPage } from "../overview/overview-page";
import { StepPage } from "../steps/step-page";
import { CrashPage, NotFoundPage } from "./error-pages";
import { getParentRoute, root } from "./root-route";
import { settingsRoutes } from "./settings-routes";

const JOBSET_VIEWS = ["evaluations", "refs", "channel", "settings"] as const;

function historySearch(search: Search): { cursor?: string; ref?: string } {
  return { ...pageSearch(search), ref: parseText(search.ref) };
}

interface JobsetSearch extends ReturnType<typeof historySearch> {
  view?: (typeof JOBSET_VIEWS)[number];
  filter?: string;
  failing?: true;
}

const jobsetSearch = (search: Search): JobsetSearch => ({
  ...historySearch(search),
  view: parseChoice(search.view, JOBSET_VIEWS),
  filter: parseText(search.filter),
  failing: search.failing === true || undefined,
});

const jobsetRoutes = [
  createRoute({
    getParentRoute,
    path: "/projects/$project/jobsets/$jobset",
    validateSearch: jobsetSearch,
    component: JobsetPage,
  }),
  createRoute({
    getParentRoute,
    path: "/projects/$project/jobsets/$jobset/jobs/$job",
    validateSearch: historySearch,
    component: lazyRouteComponent(() => import("../jobs/job-page"), "JobPage"),
  }),
] as const;

const EVALUATION_VIEWS = ["changes", "timeline", "inputs"] as const;

interface EvaluationSearch extends Pick<JobsQuery, "status" | "cursor"> {
  view?: (typeof EVALUATION_VIEWS)[number];
  against?: number;
}

const evaluationSearch = (search: Search): EvaluationSearch => ({
  ...pageSearch(search),
  view: parseChoice(search.view, EVALUATION_VIEWS),
  status: parseChoice(search.status, [...BUILD_STATUSES, "unsuccessful"]),
  against: parseId(search.against),
});

const evaluationRoutes = [
  createRoute({ getParentRoute, path: "/evaluations", validateSearch: pageSearch, component: EvaluationsPage }),
  createRoute({
    getParentRoute,
    path: "/evaluations/$id",
    params: idParameter,
    validateSearch: evaluationSearch,
    component: EvaluationPage,
  }),
] as const;

function buildSearch(search: Search): ReturnType<typeof logSearch> & { view?: "graph" | "rebuild" } {
  return { ...logSearch(search), view: parseChoice(search.view, ["graph", "rebuild"]) };
}

const buildRoutes = [
  createRoute({
    getParentRoute,
    path: "/builds/$id",
    params: idParameter,
    validateSearch: buildSearch,
    component: BuildPage,
  }),
  createRoute({
    getParentRoute,
    path: "/steps/$id",
    params: idParameter,
    validateSearch: logSearch,
    component: StepPage,
  }),
] as const;

/** Which log a page shows, and which of its lines. */
function logSearch({ step, attempt, line }: Search): { step?: number; attempt?: number; line?: number } {
  return { step: parseId(step), attempt: parseId(attempt), line: parseId(line) };
}

const machineRoutes = [
  createRoute({
    getParentRoute,
    path: "/machines",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("../machines/machines-page"), "MachinesPage"),
  }),
  createRoute({
    getParentRoute,
    path: "/machines/new",
    component: lazyRouteComponent(() => import("../machines/new-machine-page"), "NewMachinePage"),
  }),
  createRoute({
    getParentRoute,
    path: "/machines/$id",
    params: idParameter,
    component: lazyRouteComponent(() => import("../machines/machine-page"), "MachinePage"),
  }),
] as const;

const queueRoutes = [
  createRoute({
    getParentRoute,
    path: "/queue",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("../queue/queue-page"), "QueuePage"),
  }),
  createRoute({
    getParentRoute,
    path: "/queue/failures",
    validateSearch: pageSearch,
    component: lazyRouteComponent(() => import("../queue/failures-page"), "FailuresPage"),
  }),
] as const;

/** Accepts only a path of this farm, so that a link cannot redirect a user to another site after the login. */
function loginSearch({ next }: Search): { next?: string } {
  return { next: typeof next === "string" && /^\/(?![/\\])\S*$/.test(next) ? next : undefined };
}

const accountRoutes = [
  createRoute({ getParentRoute, path: "/login", validateSearch: loginSearch, component: LoginPage }),
] as const;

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
