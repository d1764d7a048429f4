export { readNixConfig, type NixConfig } from "./config";
export { LANGUAGE_FEATURES } from "./features";
export { isAtLeast, type NixRelease } from "./release";
export { LocalNixError, runNix, stripColours, type NixResult } from "./program";
export { openLocalStore, type LocalStore, type UpstreamSettings } from "./store";
export { unpackNar } from "./unpack-nar";
export { withServeClient } from "./with-serve-client";
export { packNar } from "./pack-nar";
export * from "./remove-tree";
