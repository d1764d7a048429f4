export { listAudit, recordAudit } from "./audit";
export { listMembers, listRoles, removeMember, setMember } from "./members";
export { createLogin, deleteToken, identify, issueToken, listTokens, revokeToken, type Identity } from "./tokens";
export {
  createFirstAdministrator,
  createUser,
  deleteUser,
  findAccount,
  FIRST_ADMINISTRATOR,
  listAdministrators,
  listUsers,
  setAdministrator,
  setPassword,
  type Account,
} from "./users";
export {
  findProjectAccess,
  maySeeStep,
  SEES_ALL,
  type ProjectSubject,
  type StepSubject,
  type Viewer,
} from "./visibility";
