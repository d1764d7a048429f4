export {
  addMachine,
  changeMachine,
  forgetHostKey,
  readFileProblems,
  recordFileProblems,
  removeMachine,
  setDrained,
  syncMachines,
} from "./configure";
export { isKeptFromClass, markMachineDown, markMachineUp, pinHostKey } from "./health";
export { listMachines, readMachineAccess, readMachineStates, type MachineAccess, type MachineState } from "./read";
export {
  forgetSession,
  freeOrphanedSlots,
  listAbandonedSessions,
  recordAbandonedSession,
  recordSession,
  type SessionRecord,
} from "./serve-sessions";
export { readMachineUsage } from "./usage";
