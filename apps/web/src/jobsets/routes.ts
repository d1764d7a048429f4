import { createRoute, lazyRouteComponent } from "@tanstack/react-router";
import { pageSearch, parseChoice, parseText, type Search } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { JobsetPage } from "./jobset-page";

const VIEWS = ["evaluations", "refs", "channel", "settings"] as const;

function historySearch(search: Search): { cursor?: string; ref?: string } {
  return { ...pageSearch(search), ref: parseText(search.ref) };
}

interface JobsetSearch extends ReturnType<typeof historySearch> {
  view?: (typeof VIEWS)[number];
  filter?: string;
  failing?: true;
}

const jobsetSearch = (search: Search): JobsetSearch => ({
  ...historySearch(search),
  view: parseChoice(search.view, VIEWS),
  filter: parseText(search.filter),
  failing: search.failing === true || undefined,
});

export const jobsetRoutes = [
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
