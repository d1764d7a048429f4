import type { Build } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { FetchCommand } from "../cache/cache-commands";
import { Fact, Facts } from "../design/facts";
import { Panel, PanelBody } from "../design/panel";
import { formatBytes } from "../units/format";
import { Products } from "./products";
import { sizeQuery } from "./queries";
import { Reproduce } from "./reproduce";

const isBuilt = ({ status }: Build) => status === "succeeded" || status === "failed-with-output";

export function Results({ build }: { build: Build }) {
  return (
    <div className="stack">
      {isBuilt(build) && <Products build={build} />}
      <Outputs build={build} />
      <Details build={build} />
      <Reproduce build={build} />
    </div>
  );
}

function Outputs({ build }: { build: Build }) {
  const { id, outputs, outputsGone } = build;
  const paths = Object.values(outputs).filter((path) => path !== null);
  const fetchable = isBuilt(build) && paths.length > 0 && !outputsGone;
  const closureSize = useQuery({ ...sizeQuery(id), enabled: fetchable }).data?.closureSize;
  return (
    <Panel title="Outputs" aside={!fetchable && <span className="muted">{outputsGone ? "Gone" : "Not built"}</span>}>
      <PanelBody>
        <Facts>
          {Object.entries(outputs).map(([name, path]) => (
            <Fact key={name} name={name}>
              {path === null ? <span className="muted">Known once it is built</span> : <code>{path}</code>}
            </Fact>
          ))}
          <Fact name="Closure size">{typeof closureSize === "number" && formatBytes(closureSize)}</Fact>
        </Facts>
        {fetchable && <FetchCommand paths={paths} />}
      </PanelBody>
    </Panel>
  );
}

function Details({ build: { drvPath, meta, constituents } }: { build: Build }) {
  return (
    <Panel title="Details">
      <PanelBody>
        <Facts>
          <Fact name="Description">{meta.description}</Fact>
          <Fact name="Homepage">{meta.homepage && <Homepage address={meta.homepage} />}</Fact>
          <Fact name="Licence">{meta.license}</Fact>
          <Fact name="Maintainers">{meta.maintainers.join(", ")}</Fact>
          <Fact name="Constituents">{constituents?.join(", ")}</Fact>
          <Fact name="Derivation">
            <code>{drvPath}</code>
          </Fact>
        </Facts>
      </PanelBody>
    </Panel>
  );
}

/** The address comes from a repository, and other schemes can run code. */
function Homepage({ address }: { address: string }) {
  if (!/^https?:\/\//i.test(address)) return address;
  return (
    <a href={address} rel="noreferrer nofollow">
      {address}
    </a>
  );
}
