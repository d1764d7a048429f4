import type { Attempt, Build, Step } from "@kiln/contracts";
import { CommandError } from "../terminal/exit";
import { count } from "../terminal/text";

export interface StepAttempt {
  step: Step;
  attempt: Attempt;
}

/** The step that `wanted` names, or else the one that explains the build. `steps` begins with the build's own. */
export function chooseStep(build: Build, steps: Step[], wanted: string | undefined): Step | undefined {
  if (wanted === undefined) {
    return steps.find(({ id }) => id === build.cause?.step) ?? steps.find(isRunning) ?? steps[0];
  }
  const numbered = steps.find(({ id }) => String(id) === wanted);
  const named = numbered ? [numbered] : steps.filter(({ name }) => name === wanted);
  if (named.length === 1) return named[0];
  const choices = (named.length > 0 ? named : steps).slice(0, 10).map(({ id, name }) => `${id} (${name})`);
  const fault = named.length > 0 ? "several steps named" : "no step";
  const remedy = choices.length > 0 ? ` Give a step's number, such as ${choices.join(", ")}.` : "";
  throw new CommandError(`Build ${build.id} has ${fault} "${wanted}".${remedy}`);
}

export function nthAttempt({ name, attempts }: Step, nth: number): Attempt {
  const attempt = attempts[nth - 1];
  if (!attempt)
    throw new CommandError(`There is no attempt ${nth}: ${name} has had ${count(attempts.length, "attempt")}.`);
  return attempt;
}

export const isRunning = ({ status }: { status: string }) => status === "running";

/** Every attempt at these steps, in the order in which they began. */
export function attemptsOf(steps: Step[]): StepAttempt[] {
  return steps
    .flatMap((step) => step.attempts.map((attempt) => ({ step, attempt })))
    .sort((a, b) => a.attempt.id - b.attempt.id);
}
