import { useQuery } from "@tanstack/react-query";
import { cacheQuery, type JobsetName } from "../api/queries";
import { apiUrl, request } from "../api/request";
import { CacheSettings } from "../cache/cache-commands";
import { Command } from "../design/command";
import { Loaded } from "../design/loaded";
import { Panel, PanelBody } from "../design/panel";
import { shellWord } from "../design/shell-word";
import { formatCount } from "../units/format";

export function JobsetChannel(path: JobsetName) {
  const query = useQuery({
    queryKey: ["channel", path],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}/channel", { path }),
    meta: { topics: ["evaluations"] },
  });
  return (
    <Loaded query={query}>
      {({ name, packages, systems, aggregates }) => (
        <>
          <Panel
            title="Latest successful builds"
            aside={<span className="muted">{[formatCount(packages, "package"), ...systems].join(" · ")}</span>}
          >
            <PanelBody>
              <Subscribe address={apiUrl("GET /projects/{project}/jobsets/{jobset}/channel", { path })} name={name} />
              <p className="muted">Nix fetches the packages from this farm, once nix.conf has these lines:</p>
              <CacheSettings />
            </PanelBody>
          </Panel>
          {aggregates.map((job) => (
            <Panel key={job} title={`Gated on ${job}`}>
              <PanelBody>
                <p className="muted">The latest finished evaluation in which this aggregate succeeded.</p>
                <Subscribe
                  address={apiUrl("GET /projects/{project}/jobsets/{jobset}/jobs/{job}/channel", {
                    path: { ...path, job },
                  })}
                  name={name}
                />
              </PanelBody>
            </Panel>
          ))}
        </>
      )}
    </Loaded>
  );
}

function Subscribe({ address, name }: { address: string; name: string }) {
  return (
    <Loaded query={useQuery(cacheQuery)}>
      {({ url }) => (
        <Command>
          {`nix-channel --add ${shellWord(url + address)} ${shellWord(name)}\nnix-channel --update ${shellWord(name)}`}
        </Command>
      )}
    </Loaded>
  );
}
