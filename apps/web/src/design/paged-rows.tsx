import type { Page, Topic } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useSearch } from "@tanstack/react-router";
import type { ReactNode } from "react";
import { getJson } from "../api/request";
import { Loaded } from "./loaded";
import { Pager } from "./pager";
import { Empty } from "./panel";
import { Rows } from "./rows";

interface PagedRowsProps<T> {
  /** A route of the API that answers with pages of `T`. */
  path: string;
  filter?: Record<string, string>;
  /** What changes the list. Without any, it is asked for again every few seconds. */
  topics?: Topic[];
  empty: ReactNode;
  children: (item: T) => ReactNode;
}

const POLL_MS = 5000;

/** A list in a panel. Its cursor is in the URL, so a view has at most one. */
export function PagedRows<T>({ path, filter, topics = [], empty, children }: PagedRowsProps<T>) {
  const { cursor } = useSearch({ strict: false });
  const query = useQuery({
    queryKey: ["rows", path, filter, cursor],
    queryFn: () => getJson<Page<T>>(path, { ...filter, cursor, limit: 50 }),
    refetchInterval: topics.length === 0 && POLL_MS,
    staleTime: 0,
    meta: { topics },
  });
  return (
    <Loaded query={query}>
      {({ items, next }) => (
        <>
          {items.length > 0 ? <Rows>{items.map((item) => children(item))}</Rows> : <Empty>{empty}</Empty>}
          <Pager cursor={cursor} next={next} />
        </>
      )}
    </Loaded>
  );
}
