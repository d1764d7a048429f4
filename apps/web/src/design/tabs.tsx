import "./tabs.css";
import { Link } from "@tanstack/react-router";
import type { ReactNode } from "react";

/** Links to the views of one thing. Each view has its own URL. */
export function Tabs({ label, children }: { label: string; children: ReactNode }) {
  return (
    <nav className="tabs" aria-label={label}>
      {children}
    </nav>
  );
}

interface ViewTabsProps<View> {
  /** The first is the view of an address that names none. */
  views: readonly (readonly [view: View | undefined, label: string])[];
  current: View | undefined;
  /** Parameters that all the views share. */
  keep?: object;
}

/** Tabs for a page that has its view in the search parameter `view`. */
export function ViewTabs<View extends string>({ views, current, keep }: ViewTabsProps<View>) {
  return (
    <Tabs label="Views">
      {views.map(([view, label]) => (
        <Link
          key={label}
          to="."
          // Each route checks its own parameters.
          search={{ ...keep, view: view as never }}
          activeOptions={{ explicitUndefined: true }}
          aria-current={view === current ? "page" : undefined}
          resetScroll={false}
        >
          {label}
        </Link>
      ))}
    </Tabs>
  );
}
