export { ensureSecret, readSecret } from "./secrets";
export { changeSigningKeys, readSigningKeys, SIGNING_KEY } from "./signing-keys";
