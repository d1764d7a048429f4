import "uplot/dist/uPlot.min.css";
import { useEffect, useRef } from "react";
import Uplot from "uplot";

const HEIGHT = 170;

interface PlotProps {
  label: string;
  /** Where someone who cannot see the plot finds its values. */
  figuresIn?: string;
  /** Evaluation and value, the oldest first. Evaluations stand evenly apart, whatever their numbers. */
  points: [number, number][];
  format: (value: number) => string;
  /** The distances between ticks that look round in that format. */
  steps: number[];
}

export function Plot({ label, figuresIn = "The table below", points, format, steps }: PlotProps) {
  const frame = useRef<HTMLDivElement>(null);
  const data = JSON.stringify(points);
  useEffect(
    () =>
      frame.current ? draw(frame.current, label, JSON.parse(data) as PlotProps["points"], format, steps) : undefined,
    [label, data, format, steps],
  );
  return (
    <div className="panel-body muted" role="img" aria-label={`${label} by evaluation. ${figuresIn} has the figures.`}>
      <div ref={frame} />
    </div>
  );
}

const axisWidth = (_plot: Uplot, labels: string[] | null) =>
  Math.min(160, Math.max(64, ...(labels ?? []).map((label) => 20 + 7 * label.length)));

function draw(
  frame: HTMLElement,
  label: string,
  points: PlotProps["points"],
  format: PlotProps["format"],
  steps: number[],
): () => void {
  // A canvas cannot read the theme's variables itself.
  const colour = (name: string) => () => {
    frame.style.outlineColor = `var(--${name})`;
    return getComputedStyle(frame).outlineColor;
  };
  const evaluationAt = (index: number | null) => (points[index ?? -1] ? `#${String(points[index ?? -1]?.[0])}` : "");
  const axis = { stroke: colour("muted"), ticks: { show: false }, grid: { stroke: colour("line"), width: 1 } };
  const plot = new Uplot(
    {
      width: frame.clientWidth,
      height: HEIGHT,
      cursor: { y: false, drag: { x: false } },
      scales: {
        x: { time: false },
        y: { range: (_plot, min, max) => [Math.min(min * 1.1, 0), Math.max(max * 1.1, 0) || (min < 0 ? 0 : 1)] },
      },
      axes: [
        {
          ...axis,
          size: 28,
          grid: { show: false },
          incrs: [1, 2, 5, 10, 20, 50],
          values: (_plot, ticks) => ticks.map(evaluationAt),
        },
        { ...axis, size: axisWidth, incrs: steps, values: (_plot, ticks) => ticks.map(format) },
      ],
      series: [
        { label: "Evaluation", value: (_plot, index: number | null) => evaluationAt(index) || "–" },
        {
          label,
          stroke: colour("link"),
          width: 2,
          points: { fill: colour("link") },
          value: (_plot, value: number | null) => (value === null ? "–" : format(value)),
        },
      ],
    },
    [points.map((_, index) => index), points.map(([, value]) => value)],
    frame,
  );
  const resizing = new ResizeObserver(() => plot.setSize({ width: frame.clientWidth, height: HEIGHT }));
  resizing.observe(frame);
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const repaint = () => plot.redraw();
  dark.addEventListener("change", repaint);
  return () => {
    dark.removeEventListener("change", repaint);
    resizing.disconnect();
    plot.destroy();
  };
}
