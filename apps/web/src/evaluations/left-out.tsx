import { patternsWithLeftOut, type Evaluation } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Command } from "../design/command";
import { Notice } from "../design/notice";
import { shellWord } from "../design/shell-word";

/** The outputs of a flake that could be built and were not chosen, with the way to add them. */
export function LeftOut({ evaluation }: { evaluation: Evaluation }) {
  const { project, jobset, leftOut } = evaluation;
  if (leftOut.length === 0) return null;
  const options = patternsWithLeftOut(evaluation).map((pattern) => `-A ${shellWord(pattern)}`);
  const isUpload = project === "uploads";
  return (
    <Notice tone="neutral" icon="stopped" title={`Left out: ${leftOut.join(", ")}`}>
      {isUpload ? (
        <p>To build these outputs too, run:</p>
      ) : (
        <p>
          To build these outputs too, list them with the others under Attributes in{" "}
          <Link to="/projects/$project/jobsets/$jobset" params={{ project, jobset }} search={{ view: "settings" }}>
            the jobset&apos;s settings
          </Link>
          , or run:
        </p>
      )}
      <Command>{`${isUpload ? "kiln build" : `kiln jobset set ${project}:${jobset}`} ${options.join(" ")}`}</Command>
    </Notice>
  );
}
