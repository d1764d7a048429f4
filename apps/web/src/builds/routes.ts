import { createRoute } from "@tanstack/react-router";
import { idParameter, parseChoice, type Search } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { logSearch } from "../steps/log-search";
import { StepPage } from "../steps/step-page";
import { BuildPage } from "./build-page";

function buildSearch(search: Search): ReturnType<typeof logSearch> & { view?: "graph" | "rebuild" } {
  return { ...logSearch(search), view: parseChoice(search.view, ["graph", "rebuild"]) };
}

export const buildRoutes = [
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
