export { hashPassword, randomPassword, verifyPassword } from "./passwords";
export { Secrets } from "./secrets";
export { hashToken, newToken } from "./tokens";
