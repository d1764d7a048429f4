import type { Topic } from "@kiln/contracts";
import { queryOptions } from "@tanstack/react-query";
import { request } from "../api/request";

const aboutBuild =
  <Part extends "why" | "graph" | "size" | "rebuild" | "products">(part: Part, topics: Topic[]) =>
  (id: number) =>
    queryOptions({
      queryKey: ["build", id, part],
      queryFn: () => request(`GET /builds/{id}/${part}`, { path: { id } }),
      meta: { topics },
    });

export const whyQuery = aboutBuild("why", ["builds", "machines"]);
export const graphQuery = aboutBuild("graph", ["builds"]);
export const sizeQuery = aboutBuild("size", []);
export const rebuildQuery = aboutBuild("rebuild", []);
export const productsQuery = aboutBuild("products", []);
