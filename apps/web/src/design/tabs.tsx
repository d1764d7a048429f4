import "./tabs.css";
import type { ReactNode } from "react";

/** Links to the views of one thing. Each view has its own URL. */
export function Tabs({ label, children }: { label: string; children: ReactNode }) {
  return (
    <nav className="tabs" aria-label={label}>
      {children}
    </nav>
  );
}
