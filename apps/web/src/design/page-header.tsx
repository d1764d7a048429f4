import "./page-header.css";
import type { ReactNode } from "react";

interface PageHeaderProps {
  title: string;
  /** Links to the pages above this one. */
  breadcrumbs?: ReactNode;
  status?: ReactNode;
  /** Buttons, at the other end of the title's line. */
  actions?: ReactNode;
  children?: ReactNode;
}

export function PageHeader({ title, breadcrumbs, status, actions, children }: PageHeaderProps) {
  return (
    <header className="page-header">
      <title>{`${title} · Kiln`}</title>
      {breadcrumbs && (
        <nav className="trail muted" aria-label="Breadcrumbs">
          {breadcrumbs}
        </nav>
      )}
      <div className="cluster loose">
        <h1>{title}</h1>
        {status}
        {actions && <div className="page-actions cluster">{actions}</div>}
      </div>
      {children && <div className="cluster loose muted">{children}</div>}
    </header>
  );
}
