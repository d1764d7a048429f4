import "./rebuild-causes.css";
import type { Difference } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { Loaded } from "../design/loaded";
import { Notice } from "../design/notice";
import { Empty, Panel, PanelBody } from "../design/panel";
import { rebuildQuery } from "./queries";

export function RebuildCauses({ build }: { build: number }) {
  return (
    <Loaded query={useQuery(rebuildQuery(build))}>
      {({ previousBuild, causes, complete }) =>
        previousBuild === null ? (
          <Panel title="A first build">
            <Empty>No earlier build of this job is on record, so there is nothing to compare with.</Empty>
          </Panel>
        ) : (
          <>
            <p>
              What differs from the derivation of{" "}
              <Link to="/builds/$id" params={{ id: previousBuild }}>
                build {previousBuild}
              </Link>
              , leaving out all that only follows from it.
              {complete && causes.length === 0 && " Nothing that bears on the outputs does."}
            </p>
            {causes.map(({ chain, differences }, index) => (
              <Panel
                key={index}
                title={`In ${chain.at(-1) ?? ""}`}
                aside={
                  <span className="muted">{chain.length > 1 ? chain.join(" → ") : "The job's own derivation"}</span>
                }
              >
                {differences.map((difference, index) => (
                  <Change key={index} difference={difference} />
                ))}
              </Panel>
            ))}
            {!complete && (
              <Notice tone="neutral" title="There may be more">
                <p>
                  Some derivations are no longer on the farm, or there were too many differences to follow them all.
                </p>
              </Notice>
            )}
          </>
        )
      }
    </Loaded>
  );
}

function Change({ difference: { kind, name, before, after, files } }: { difference: Difference }) {
  const happened = before === null ? "was added" : after === null ? "was removed" : "changed";
  return (
    <PanelBody>
      <h3>
        The {kind} {name !== kind && <code>{name}</code>} {happened}
      </h3>
      {files.length > 0 ? (
        <ul>
          {files.map(({ path, change }) => (
            <li key={path}>
              <code>{path}</code> <span className="muted">{change}</span>
            </li>
          ))}
        </ul>
      ) : (
        <Values before={before} after={after} />
      )}
    </PanelBody>
  );
}

function Values({ before, after }: Pick<Difference, "before" | "after">) {
  return (
    <dl className="values">
      {before !== null && (
        <div data-tone="bad">
          <dt>Before</dt>
          <dd>
            <pre>{before}</pre>
          </dd>
        </div>
      )}
      {after !== null && (
        <div data-tone="good">
          <dt>Now</dt>
          <dd>
            <pre>{after}</pre>
          </dd>
        </div>
      )}
    </dl>
  );
}
