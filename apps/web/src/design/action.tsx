import { useState } from "react";
import { useChange } from "../api/use-change";
import { Dialog } from "./dialog";
import { PanelBody } from "./panel";

interface ActionProps {
  children: string;
  run: () => Promise<unknown>;
  /** A question that the user must confirm first. Give one for an action that cannot be undone. */
  question?: string;
}

/** A button that changes something, and says so if the farm refuses. */
export function Action({ children: label, run, question }: ActionProps) {
  const change = useChange(run);
  const [asking, setAsking] = useState(false);
  function act() {
    setAsking(false);
    if (!change.isPending) change.mutate();
  }
  return (
    <>
      <button
        type="button"
        className={question ? "button danger" : "button"}
        aria-disabled={change.isPending}
        onClick={question ? () => setAsking(true) : act}
      >
        {label}
      </button>
      {asking && (
        <Dialog label={label} onClose={() => setAsking(false)}>
          <PanelBody>
            <p>{question}</p>
            <div className="cluster">
              <button type="button" className="button" onClick={() => setAsking(false)}>
                Keep it
              </button>
              <button type="button" className="button danger" onClick={act}>
                {label}
              </button>
            </div>
          </PanelBody>
        </Dialog>
      )}
      {change.error && (
        <Dialog label={`${label} failed`} onClose={change.reset}>
          <PanelBody>
            <strong>{label} failed</strong>
            <p role="alert">{change.error.message}</p>
            <div>
              <button type="button" className="button" onClick={change.reset}>
                Close
              </button>
            </div>
          </PanelBody>
        </Dialog>
      )}
    </>
  );
}
