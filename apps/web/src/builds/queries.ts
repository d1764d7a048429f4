import type { BuildProducts, Graph, Rebuild, Size, Topic, Why } from "@kiln/contracts";
import { queryOptions } from "@tanstack/react-query";
import { getJson } from "../api/request";

const aboutBuild =
  <T>(part: string, topics: Topic[]) =>
  (id: number) =>
    queryOptions({
      queryKey: ["build", id, part],
      queryFn: () => getJson<T>(`/builds/${id}/${part}`),
      meta: { topics },
    });

export const whyQuery = aboutBuild<Why>("why", ["builds", "machines"]);
export const graphQuery = aboutBuild<Graph>("graph", ["builds"]);
export const sizeQuery = aboutBuild<Size>("size", []);
export const rebuildQuery = aboutBuild<Rebuild>("rebuild", []);
export const productsQuery = aboutBuild<BuildProducts>("products", []);
