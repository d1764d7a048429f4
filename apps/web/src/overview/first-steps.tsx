import { Link } from "@tanstack/react-router";
import { CacheSettings } from "../cache/cache-commands";
import { Command } from "../design/command";
import { Panel, PanelBody } from "../design/panel";

export function FirstSteps() {
  return (
    <Panel title="Get started">
      <PanelBody>
        <h3>1. Build a repository</h3>
        <p>
          Kiln builds each new commit of a repository that has a <code>flake.nix</code> or a <code>release.nix</code>.
        </p>
        <div>
          <Link className="button primary" to="/projects/new">
            Create a project
          </Link>
        </div>
        <p>Or build a folder once, from a terminal:</p>
        <Command>{`kiln login ${location.origin}\nkiln build`}</Command>
      </PanelBody>
      <PanelBody>
        <h3>2. Add a machine</h3>
        <p>Any host with Nix and sshd will do. Kiln tries the connection, and finds out what the machine can build.</p>
        <div>
          <Link className="button" to="/machines/new">
            Add a machine
          </Link>
        </div>
      </PanelBody>
      <PanelBody>
        <h3>3. Use the cache</h3>
        <p>
          With these lines in <code>/etc/nix/nix.conf</code>, Nix fetches what the farm has built.
        </p>
        <CacheSettings />
      </PanelBody>
    </Panel>
  );
}
