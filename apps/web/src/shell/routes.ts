import { BUILD_STATUSES, type JobsQuery } from "@kiln/contracts";
import { createRootRoute, createRoute, createRouter, notFound } from "@tanstack/react-router";
import { BuildPage } from "../builds/build-page";
import { EvaluationPage } from "../evaluations/evaluation-page";
import { EvaluationsPage } from "../evaluations/evaluations-page";
import { MachinesPage } from "../machines/machines-page";
import { StepPage } from "../steps/step-page";
import { CrashPage, NotFoundPage } from "./dead-ends";
import { Shell } from "./shell";

type Search = Record<string, unknown>;

const JOB_FILTERS = [...BUILD_STATUSES, "unsuccessful"] as const;

function parseId(value: unknown): number | undefined {
  return /^[1-9]\d{0,14}$/.test(String(value)) ? Number(value) : undefined;
}

const idParameter = {
  parse(parameters: { id: string }) {
    const id = parseId(parameters.id);
    // eslint-disable-next-line @typescript-eslint/only-throw-error -- The router's own way to say so.
    if (id === undefined) throw notFound();
    return { id };
  },
  stringify: ({ id }: { id: number }) => ({ id: String(id) }),
};

function pageSearch({ cursor }: Search): { cursor?: string } {
  return { cursor: typeof cursor === "string" || typeof cursor === "number" ? String(cursor) : undefined };
}

function jobsSearch(search: Search): Pick<JobsQuery, "status" | "cursor"> {
  return { ...pageSearch(search), status: JOB_FILTERS.find((filter) => filter === search.status) };
}

function logSearch({ step, attempt }: Search): { step?: number; attempt?: number } {
  return { step: parseId(step), attempt: parseId(attempt) };
}

const root = createRootRoute({ component: Shell });
const getParentRoute = () => root;

const evaluations = createRoute({ getParentRoute, path: "/", validateSearch: pageSearch, component: EvaluationsPage });

const evaluation = createRoute({
  getParentRoute,
  path: "/evaluations/$id",
  params: idParameter,
  validateSearch: jobsSearch,
  component: EvaluationPage,
});

const build = createRoute({
  getParentRoute,
  path: "/builds/$id",
  params: idParameter,
  validateSearch: logSearch,
  component: BuildPage,
});

const step = createRoute({
  getParentRoute,
  path: "/steps/$id",
  params: idParameter,
  validateSearch: logSearch,
  component: StepPage,
});

const machines = createRoute({
  getParentRoute,
  path: "/machines",
  validateSearch: pageSearch,
  component: MachinesPage,
});

export const router = createRouter({
  routeTree: root.addChildren([evaluations, evaluation, build, step, machines]),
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
