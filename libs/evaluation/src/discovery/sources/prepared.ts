import type { LocalStore } from "@kiln/local-nix";
import type { StorePath } from "@kiln/nix-core";
import type { Program } from "../nix/program";
import type { Jail } from "../process/jail";
import type { DiscoveryRequest, DiscoverySettings } from "../request";
import type { StoreSession } from "./store-session";

/** What all parts of one evaluation share. */
export interface Context {
  store: LocalStore;
  settings: DiscoverySettings;
  request: DiscoveryRequest;
  session: StoreSession;
  jail: Jail;
  /** Makes another jail, with the home folder that this view of the store names. The caller removes it. */
  newJail: (store: LocalStore) => Jail;
  /** Fails the whole evaluation with the reason given, and fires `signal`. */
  stop: AbortController;
  signal: AbortSignal;
}

/** An entry whose trees are in the store. */
export interface Prepared {
  program: Program;
  searchPath: string[];
  /** The language features that it needs besides the host's. */
  features?: string[];
  /** What messages call each tree: "" for the entry's own, and otherwise something like "<nixpkgs>/". */
  labels: Map<StorePath, string>;
  flakeNarHash: string | null;
  /** Fetches the flake's input of that number. Resolves to a message if it fails. */
  fetchInput?: (number: number) => Promise<string | null>;
}
