import "./command.css";
import { useRef, useState } from "react";

/** Text for a terminal or a configuration file, with a button that copies it. */
export function Command({ children }: { children: string }) {
  const text = useRef<HTMLPreElement>(null);
  const [outcome, setOutcome] = useState<"Copied" | "Selected" | null>(null);

  async function copy() {
    try {
      await navigator.clipboard.writeText(children);
      setOutcome("Copied");
    } catch {
      // Browsers withhold the clipboard from a farm that is reached over plain HTTP.
      if (text.current) getSelection()?.selectAllChildren(text.current);
      setOutcome("Selected");
    }
  }

  return (
    <div className="command">
      <pre ref={text}>{children}</pre>
      <button className="button" aria-live="polite" onClick={() => void copy()} onBlur={() => setOutcome(null)}>
        {outcome ?? "Copy"}
      </button>
    </div>
  );
}
