export {
  addMachine,
  changeMachine,
  forgetHostKey,
  forgetMachinesFile,
  readFileProblems,
  recordFileProblems,
  removeMachine,
  setDrained,
  syncMachines,
} from "./configure";
export { isKeptFromClass, markMachineDown, markMachineUp, pinHostKey, type PassedCheck } from "./health";
export {
  listMachines,
  readMachineAccess,
  readMachineStates,
  type MachineAccess,
  type MachineState,
  type StoredMachine,
} from "./read";
export {
  forgetSession,
  freeOrphanedSlots,
  listAbandonedSessions,
  recordAbandonedSession,
  recordSession,
  type SessionRecord,
} from "./serve-sessions";
export { readMachineUsage } from "./usage";
