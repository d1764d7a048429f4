// ssh2 is loaded only with the first connection, so that importing this library is cheap.
export type { MachineAccess } from "./hosts/open-host";
export { MachineError, type MachineStage } from "./machine-error";
export { MachineLink, type MachineLinkOptions } from "./machine-link";
export { type MachinesFileContents, MachinesFileError, readMachinesFile } from "./machines-file";
export { isAnyMissing, type Missing, nixConfLines, unmetClaims } from "./missing";
export { type MachineProbe, probeMachine } from "./probe";
export type { RemoteProcess } from "./sessions/serve-session";
export type { Session, SessionLimits } from "./sessions/session-pool";
export { farmPublicKey, generateFarmKey, type FarmKey } from "./ssh/farm-key";
export { checkNewKey } from "./ssh/new-key-check";
export type { ResourceUsage } from "./resource-usage";
export { succeedsWithin, within } from "./deadline";
