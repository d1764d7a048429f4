import type { Channel } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { cacheQuery } from "../api/queries";
import { apiUrl, getJson, route } from "../api/request";
import { CacheSettings } from "../cache/cache-commands";
import { Command } from "../design/command";
import { Loaded } from "../design/loaded";
import { Panel, PanelBody } from "../design/panel";
import { shellWord } from "../design/shell-word";
import { formatCount } from "../units/format";
import { jobsetPath, type JobsetName } from "./queries";

export function JobsetChannel(jobset: JobsetName) {
  const path = jobsetPath(jobset);
  const query = useQuery({
    queryKey: [path, "channel"],
    queryFn: () => getJson<Channel>(`${path}/channel`),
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
              <Subscribe path={`${path}/channel`} name={name} />
              <p className="muted">Nix fetches the packages from this farm, once nix.conf has these lines:</p>
              <CacheSettings />
            </PanelBody>
          </Panel>
          {aggregates.map((job) => (
            <Panel key={job} title={`Gated on ${job}`}>
              <PanelBody>
                <p className="muted">The latest finished evaluation in which this aggregate succeeded.</p>
                <Subscribe path={path + route`/jobs/${job}/channel`} name={name} />
              </PanelBody>
            </Panel>
          ))}
        </>
      )}
    </Loaded>
  );
}

function Subscribe({ path, name }: { path: string; name: string }) {
  return (
    <Loaded query={useQuery(cacheQuery)}>
      {({ url }) => (
        <Command>
          {`nix-channel --add ${shellWord(url + apiUrl(path))} ${shellWord(name)}\nnix-channel --update ${shellWord(name)}`}
        </Command>
      )}
    </Loaded>
  );
}
