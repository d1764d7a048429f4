import "./loaded.css";
import type { UseQueryResult } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { ApiError } from "../api/request";
import { Icon } from "./icon";

interface LoadedProps<T> {
  query: Pick<UseQueryResult<T>, "data" | "error"> & { refetch(): Promise<unknown> };
  children: (data: T) => ReactNode;
}

/**
 * Shows a query's answer, or why there is none. After a failed refresh it keeps the old answer, unless the error is a
 * 404.
 */
export function Loaded<T>({ query, children }: LoadedProps<T>) {
  const missing = query.error instanceof ApiError && query.error.status === 404;
  if (query.data !== undefined && !missing) return children(query.data);
  if (!query.error) return <Loading />;
  return (
    <div className="placeholder" role="alert">
      <strong>{missing ? "Not found" : "This could not be loaded"}</strong>
      <p className="muted">{query.error.message}</p>
      {!missing && (
        <button className="button" onClick={() => void query.refetch()}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Loading() {
  return (
    <div className="placeholder loading muted" role="status">
      <Icon name="spinner" tone="neutral" />
      Loading…
    </div>
  );
}
