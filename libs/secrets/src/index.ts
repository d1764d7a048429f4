export { hashPassword, randomPassword, verifyPassword } from "./passwords";
export { SealingKey, Secrets } from "./secrets";
export { hashToken, newToken } from "./tokens";
