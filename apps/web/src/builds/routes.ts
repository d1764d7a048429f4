import { createRoute } from "@tanstack/react-router";
import { idParameter } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { logSearch } from "../steps/log-search";
import { StepPage } from "../steps/step-page";
import { BuildPage } from "./build-page";

export const buildRoutes = [
  createRoute({
    getParentRoute,
    path: "/builds/$id",
    params: idParameter,
    validateSearch: logSearch,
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
