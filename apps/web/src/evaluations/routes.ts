import { BUILD_STATUSES, type JobsQuery } from "@kiln/contracts";
import { createRoute } from "@tanstack/react-router";
import { idParameter, pageSearch, type Search } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { EvaluationPage } from "./evaluation-page";
import { EvaluationsPage } from "./evaluations-page";

const JOB_FILTERS = [...BUILD_STATUSES, "unsuccessful"] as const;

function jobsSearch(search: Search): Pick<JobsQuery, "status" | "cursor"> {
  return { ...pageSearch(search), status: JOB_FILTERS.find((filter) => filter === search.status) };
}

export const evaluationRoutes = [
  createRoute({ getParentRoute, path: "/", validateSearch: pageSearch, component: EvaluationsPage }),
  createRoute({
    getParentRoute,
    path: "/evaluations/$id",
    params: idParameter,
    validateSearch: jobsSearch,
    component: EvaluationPage,
  }),
] as const;
