import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { useSession } from "../accounts/session";
import { cacheQuery } from "../api/queries";
import { Command } from "../design/command";
import { Loaded } from "../design/loaded";
import { Panel, PanelBody } from "../design/panel";
import { CacheSettings } from "./cache-commands";
import { Maintenance } from "./maintenance";
import { SigningKey } from "./signing-key";

export function CachePage() {
  const session = useSession();
  return (
    <Loaded query={useQuery(cacheQuery)}>
      {({ url, publicKey, earlierKeys }) => (
        <>
          <Panel title="Use the cache">
            <PanelBody>
              <p>
                Add this to <code>/etc/nix/nix.conf</code> and restart the Nix daemon. Nix then fetches what the farm
                has built.
              </p>
              <CacheSettings />
              <p>On NixOS:</p>
              <Command>
                {`nix.settings.extra-substituters = [ "${url}" ];\nnix.settings.extra-trusted-public-keys = [ "${[publicKey, ...earlierKeys].join('" "')}" ];`}
              </Command>
            </PanelBody>
          </Panel>
          {session?.closed && (
            <Panel title="Let Nix log in">
              <PanelBody>
                <p>
                  This farm is closed, and so is its cache. <Link to="/settings/account">Create a read-only token</Link>
                  , and put it in place of TOKEN in <code>/etc/nix/netrc</code>, which only root should be able to read:
                </p>
                <Command>{`machine ${new URL(url).hostname} login ${session.user ?? ""} password TOKEN`}</Command>
              </PanelBody>
            </Panel>
          )}
          {session?.administrator && (
            <>
              <SigningKey publicKey={publicKey} earlierKeys={earlierKeys} />
              <Maintenance />
            </>
          )}
        </>
      )}
    </Loaded>
  );
}
