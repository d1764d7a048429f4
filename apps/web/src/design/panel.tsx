import "./panel.css";
import { type ReactNode, useId } from "react";

interface PanelProps {
  title: ReactNode;
  /** Shown at the other end of the title's line. */
  aside?: ReactNode;
  children: ReactNode;
}

/** A titled part of a page. Its children reach its edges: wrap those that should not in `PanelBody`. */
export function Panel({ title, aside, children }: PanelProps) {
  const id = useId();
  return (
    <section className="panel" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {aside && <div className="cluster">{aside}</div>}
      </header>
      {children}
    </section>
  );
}

export function PanelBody({ children }: { children: ReactNode }) {
  return <div className="panel-body stack tight">{children}</div>;
}

export function Empty({ children }: { children: ReactNode }) {
  return <p className="empty">{children}</p>;
}
