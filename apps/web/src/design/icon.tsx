import "./icon.css";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5";

const PATHS = {
  check: `${RING}M5.3 8.2l1.9 1.9l3.5-3.9`,
  cross: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
  blocked: `${RING}M8 4.9v6M5.5 8.6L8 11.1l2.5-2.5`,
  stopped: `${RING}M3.7 12.3l8.6-8.6`,
  clock: `${RING}M8 4.8V8l2.2 1.4`,
  spinner: "M8 1.75A6.25 6.25 0 1 1 1.75 8",
  search: "M7 2a5 5 0 1 0 0 10a5 5 0 0 0 0-10M10.7 10.7L14 14",
  user: "M8 2.5a2.75 2.75 0 1 0 0 5.5a2.75 2.75 0 0 0 0-5.5M2.75 14c.5-2.4 2.5-3.5 5.25-3.5s4.75 1.1 5.25 3.5",
  key: "M5 8a3 3 0 1 0 0 6a3 3 0 0 0 0-6M7.2 8.8L13.5 2.5M11.5 4.5l2 2",
  folder: "M1.75 3.25h4.5l1.5 2h6.5v7.5H1.75z",
  send: "M14 2L2 6.8l5 2.2l2.2 5zM7 9l3-3",
  alert: "M8 2L1.5 13.5h13zM8 6.5v3M8 11.5v.01",
};
export type IconName = keyof typeof PATHS;

export type Tone = "good" | "bad" | "busy" | "warning" | "neutral";

/** Decoration only: words beside it say the same. */
export function Icon({ name, tone }: { name: IconName; tone: Tone }) {
  return (
    <svg className={`icon icon-${name}`} data-tone={tone} viewBox="0 0 16 16" aria-hidden>
      <path d={PATHS[name]} />
    </svg>
  );
}
