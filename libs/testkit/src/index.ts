export * from "./wait";
export * from "./children";
export * from "./clean-up";
export * from "./free-port";
export * from "./machine";
export * from "./nix-store";
export * from "./temp-dir";
export { createSshKey } from "./sshd";
