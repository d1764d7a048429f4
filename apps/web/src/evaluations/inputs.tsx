import type { Evaluation, LockedInput } from "@kiln/contracts";
import { Fact, Facts } from "../design/facts";
import { Empty, Panel, PanelBody } from "../design/panel";

/** The commits since the previous evaluation, the newest first. */
export const commitsOf = ({ inputs }: Evaluation) => Object.values(inputs).flatMap((input) => input.commits);

export function Inputs({ evaluation: { inputs, flake } }: { evaluation: Evaluation }) {
  const entries = Object.entries(inputs);
  if (entries.length === 0 && flake === null) {
    return (
      <Panel title="Inputs">
        <Empty>It was made from an uploaded folder alone.</Empty>
      </Panel>
    );
  }
  return (
    <Panel title="Inputs">
      <PanelBody>
        <Facts>
          <Fact name="Flake">{flake && <code>{flake}</code>}</Fact>
          {entries.map(([name, input]) => (
            <Fact key={name} name={name}>
              <InputValue input={input} />
            </Fact>
          ))}
        </Facts>
      </PanelBody>
    </Panel>
  );
}

function InputValue({ input: { type, value, revision, commits } }: { input: LockedInput }) {
  return (
    <>
      <p>
        <code>{value}</code> <span className="muted">{type}</span>
      </p>
      {revision !== null && revision !== value && (
        <p className="muted">
          at <code>{revision}</code>
        </p>
      )}
      <ul>
        {commits.map((commit) => (
          <li key={commit.revision}>
            <code className="muted" title={commit.revision}>
              {commit.revision.slice(0, 8)}
            </code>{" "}
            {commit.subject} <span className="muted">by {commit.author}</span>
          </li>
        ))}
      </ul>
    </>
  );
}
