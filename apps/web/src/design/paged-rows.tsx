import type { AnyInput, InputOf, ItemOf, PagedRoute, Topic } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useSearch } from "@tanstack/react-router";
import type { ReactNode } from "react";
import { requestPage } from "../api/request";
import { Loaded } from "./loaded";
import { Pager } from "./pager";
import { Empty } from "./panel";
import { Rows } from "./rows";

interface PagedRowsProps<R extends PagedRoute> {
  route: R;
  /** What changes the list. Without any, it is asked for again every few seconds. */
  topics?: Topic[];
  empty: ReactNode;
  children: (item: ItemOf<R>) => ReactNode;
}

const POLL_MS = 5000;

/** A list in a panel. It takes its route's `path` and `query`. Its cursor is in the URL, so a view has at most one. */
export function PagedRows<R extends PagedRoute>(props: PagedRowsProps<R> & InputOf<NoInfer<R>>) {
  const { route, topics = [], empty, children } = props;
  const { path, query: filter }: AnyInput = props;
  const { cursor } = useSearch({ strict: false });
  const query = useQuery({
    queryKey: ["rows", route, path, filter, cursor],
    queryFn: () => requestPage(route, { path, query: filter }, { cursor, limit: 50 }),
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
