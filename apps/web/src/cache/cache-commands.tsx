import { useQuery } from "@tanstack/react-query";
import { cacheQuery } from "../api/queries";
import { Command } from "../design/command";
import { Loaded } from "../design/loaded";
import { shellWord } from "../design/shell-word";

export function CacheSettings() {
  return (
    <Loaded query={useQuery(cacheQuery)}>
      {({ url, publicKey, earlierKeys }) => (
        <Command>{`extra-substituters = ${url}\nextra-trusted-public-keys = ${[publicKey, ...earlierKeys].join(" ")}`}</Command>
      )}
    </Loaded>
  );
}

/** This does not use `nix copy`, because parts of the closure may be only in an upstream cache. */
export function FetchCommand({ paths }: { paths: string[] }) {
  return (
    <Loaded query={useQuery(cacheQuery)}>
      {({ url, publicKey, earlierKeys }) => (
        <Command>
          {[
            `nix-store --realise ${paths.map(shellWord).join(" ")}`,
            `--option extra-substituters ${shellWord(url)}`,
            `--option extra-trusted-public-keys ${shellWord([publicKey, ...earlierKeys].join(" "))}`,
          ].join(" \\\n  ")}
        </Command>
      )}
    </Loaded>
  );
}
