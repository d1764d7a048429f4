export { readNixConfig, type NixConfig } from "./config";
export { LocalNixError, runNix, stripColours, type NixResult } from "./program";
export { openLocalStore, type LocalStore, type Upstreams } from "./store";
