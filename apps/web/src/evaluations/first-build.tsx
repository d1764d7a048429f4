import { Link } from "@tanstack/react-router";
import { CacheSettings } from "../cache/cache-commands";
import { Command } from "../design/command";
import { Panel, PanelBody } from "../design/panel";

export function FirstBuild() {
  return (
    <>
      <Panel title="Make a first build">
        <PanelBody>
          <p>
            Nothing has been evaluated yet. Run this in a folder that has a <code>flake.nix</code>,{" "}
            <code>release.nix</code> or <code>default.nix</code>. It appears here at once, and is built on{" "}
            <Link to="/machines">the farm's machines</Link>.
          </p>
          <Command>kiln build</Command>
          <p>From another computer, or if the farm has a data folder of its own, say where the farm is:</p>
          <Command>{`KILN_URL=${location.origin} KILN_TOKEN=your-token kiln build`}</Command>
        </PanelBody>
      </Panel>
      <Panel title="Use the cache">
        <PanelBody>
          <p>
            With these lines in <code>/etc/nix/nix.conf</code>, Nix fetches what the farm has built.
          </p>
          <CacheSettings />
        </PanelBody>
      </Panel>
    </>
  );
}
