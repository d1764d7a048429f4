import { Link } from "@tanstack/react-router";

interface PagerProps {
  cursor: string | undefined;
  next: string | null;
  /** The id of the list's element, if the list is not at the top of the page. */
  hash?: string;
}

/** Moves through a paged list by the `cursor` in the URL, so that the back button leads to the page before. */
export function Pager({ cursor, next, hash }: PagerProps) {
  if (cursor === undefined && next === null) return null;
  const link = (label: string, to: string | undefined) => (
    <Link
      className="button"
      to="."
      search={(search) => ({ ...search, cursor: to })}
      hash={hash}
      activeOptions={{ explicitUndefined: true }}
    >
      {label}
    </Link>
  );
  return (
    <nav className="panel-body cluster" aria-label="Pages">
      {cursor !== undefined && link("First page", undefined)}
      {next !== null && link("Next page", next)}
    </nav>
  );
}
