export { listProcessesWithout, rotateSecretKey } from "./rotation";
export { sealing, sealingKey } from "./sealing";
export { ensureSecret, readSecret } from "./secrets";
export {
  findPathRecord,
  findRealisation,
  noteRevocation,
  readRevocation,
  signSomePaths,
  signSomeRealisations,
  type PathRecord,
} from "./signing-anew";
export { changeSigningKeys, readSigningKeys, SIGNING_KEY, type SigningKeys } from "./signing-keys";
export { NEW_SSH_KEY, readSshKeys, retireSshKey, SSH_KEY } from "./ssh-keys";
