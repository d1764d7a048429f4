import { BUILD_STATUSES, type JobsQuery } from "@kiln/contracts";
import { createRoute } from "@tanstack/react-router";
import { idParameter, pageSearch, parseChoice, parseId, type Search } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { EvaluationPage } from "./evaluation-page";
import { EvaluationsPage } from "./evaluations-page";

const VIEWS = ["changes", "timeline", "inputs"] as const;

interface EvaluationSearch extends Pick<JobsQuery, "status" | "cursor"> {
  view?: (typeof VIEWS)[number];
  against?: number;
}

const evaluationSearch = (search: Search): EvaluationSearch => ({
  ...pageSearch(search),
  view: parseChoice(search.view, VIEWS),
  status: parseChoice(search.status, [...BUILD_STATUSES, "unsuccessful"]),
  against: parseId(search.against),
});

export const evaluationRoutes = [
  createRoute({ getParentRoute, path: "/evaluations", validateSearch: pageSearch, component: EvaluationsPage }),
  createRoute({
    getParentRoute,
    path: "/evaluations/$id",
    params: idParameter,
    validateSearch: evaluationSearch,
    component: EvaluationPage,
  }),
] as const;
