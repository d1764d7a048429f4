import { type Build, isFinal, type Step } from "@kiln/contracts";

/** The step whose log a visitor most likely came for. `steps` begins with the build's own. */
export function defaultStep(build: Build, steps: Step[]): number | null {
  if (build.cause) return build.cause.step;
  const running = steps.find((step) => step.status === "running");
  if (running) return running.id;
  if (!isFinal(build.status) && steps[0]?.attempts.length === 0) {
    // Between two steps, the log that has just ended is better than none.
    const ended = (step: Step) => step.attempts.at(-1)?.finishedAt ?? "";
    const latest = steps.reduce((best, step) => (ended(step) > ended(best) ? step : best));
    return latest.id;
  }
  return build.step;
}
