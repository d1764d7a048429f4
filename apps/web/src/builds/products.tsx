import type { Build, BuildProducts, Product } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { apiUrl } from "../api/request";
import { Fact, Facts } from "../design/facts";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { Panel, PanelBody } from "../design/panel";
import { Table } from "../design/table";
import { formatBytes, formatMetric } from "../units/format";
import { productsQuery } from "./queries";

export function Products({ build }: { build: Build }) {
  return (
    <Loaded query={useQuery(productsQuery(build.id))}>
      {({ products, metrics, releaseName, notes, gone }) => {
        // A build without declared products lists its outputs as products. Those are already shown under Outputs.
        const listed = products.filter(({ type, opens }) => type !== "nix-build" || opens);
        return (
          <>
            {gone && <Notice tone="warning" title="Its outputs are no longer in the cache" />}
            {notes.length > 0 && <Notes notes={notes} />}
            {listed.length > 0 && (
              <Panel title="Products">
                <Table label="Products" columns={["Product", "Kind", "Size", "Stable link", "SHA-256"]}>
                  {listed.map((product) => (
                    <Row key={product.number} build={build} product={product} all={products} gone={gone} />
                  ))}
                </Table>
              </Panel>
            )}
            {(metrics.length > 0 || releaseName !== null) && (
              <Panel title={releaseName === null ? "Metrics" : metrics.length > 0 ? "Release and metrics" : "Release"}>
                <PanelBody>
                  <Facts>
                    <Fact name="Release name">{releaseName}</Fact>
                    {metrics.map(({ name, value, unit }) => (
                      <Fact key={name} name={name}>
                        {formatMetric(value, unit)}
                      </Fact>
                    ))}
                  </Facts>
                </PanelBody>
              </Panel>
            )}
          </>
        );
      }}
    </Loaded>
  );
}

function Row({ build, product, all, gone }: { build: Build; product: Product; all: Product[]; gone: boolean }) {
  const { number, name, path, type, subtype, size, sha256, opens } = product;
  const label = name || path.replace(/^[^-]*-/, "");
  // A name that contains a version changes from build to build, so the stable link then uses the product's number.
  const isNamed = !/^\d*$|\d\.\d|\d{4}/.test(name) && all.find((other) => other.name === name) === product;
  const { id, project, jobset, job } = build;
  const own = apiUrl("GET /builds/{id}/products/{path}", { path: { id, path: String(number) } });
  const latest = apiUrl("GET /projects/{project}/jobsets/{jobset}/jobs/{job}/latest/{path}", {
    path: { project, jobset, job, path: isNamed ? name : String(number) },
  });
  return (
    <tr>
      <th scope="row" className="figure">
        {opens && !gone ? <a href={own}>{label}</a> : label}
      </th>
      <td className="figure muted">
        {type} {subtype}
      </td>
      <td className="figure">{size !== null && formatBytes(size)}</td>
      <td>
        {opens && (
          <a href={latest} aria-label={`Latest ${label}`}>
            Latest
          </a>
        )}
      </td>
      <td className="prose">{sha256 !== null && <code>{sha256}</code>}</td>
    </tr>
  );
}

function Notes({ notes }: Pick<BuildProducts, "notes">) {
  const lines = notes.map(({ output, file, line, message }) => {
    return `$${output}/nix-support/${file}${line === null ? "" : `, line ${line}`}: ${message}`;
  });
  return (
    <Notice tone="warning" title="Part of nix-support cannot be used">
      <Verbatim>{lines.join("\n")}</Verbatim>
    </Notice>
  );
}
