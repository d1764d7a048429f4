import { createRoute } from "@tanstack/react-router";
import type { Search } from "../shell/parameters";
import { getParentRoute } from "../shell/root-route";
import { LoginPage } from "./login-page";

/** Only a path of this farm: a link must not be able to send someone elsewhere once they have logged in. */
function loginSearch({ next }: Search): { next?: string } {
  return { next: typeof next === "string" && /^\/(?![/\\])\S*$/.test(next) ? next : undefined };
}

export const accountRoutes = [
  createRoute({ getParentRoute, path: "/login", validateSearch: loginSearch, component: LoginPage }),
] as const;
