import "./meter.css";

/** How much of something is in use. Decoration only: words beside it give the figures. */
export function Meter({ used, of }: { used: number; of: number }) {
  return (
    <span className="meter" aria-hidden>
      <span style={{ width: `${of > 0 ? Math.min(100, (100 * used) / of) : 0}%` }} />
    </span>
  );
}
