import "./rows.css";
import type { ReactNode } from "react";

export function Rows({ children }: { children: ReactNode }) {
  return <ul className="rows">{children}</ul>;
}

interface RowProps {
  icon: ReactNode;
  /** A link here makes the whole row clickable. */
  title: ReactNode;
  /** At the far end, or below the title where there is no room. */
  aside?: ReactNode;
  children?: ReactNode;
}

export function Row({ icon, title, aside, children }: RowProps) {
  return (
    <li className="row">
      <span className="row-icon">{icon}</span>
      <div className="row-main">
        <div className="row-title">{title}</div>
        {children}
      </div>
      {aside && <div className="row-aside cluster loose muted">{aside}</div>}
    </li>
  );
}
