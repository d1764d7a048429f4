import { expect, test } from "vitest";
import { parseAddress } from "./address";

const PLAIN = {
  kind: "ssh",
  host: "itchy",
  user: null,
  port: null,
  key: null,
  remoteProgram: null,
  remoteStore: null,
  compress: false,
  hostKey: null,
  daemonProtocol: false,
};

test("only the bare word localhost does without SSH", () => {
  expect(parseAddress("localhost")).toEqual({ kind: "local" });
  for (const name of ["ssh://localhost", "nix@localhost", "localhost:22"]) {
    expect(parseAddress(name)).toMatchObject({ kind: "ssh", host: "localhost" });
  }
});

test.each([
  ["itchy", {}],
  ["nix@itchy", { user: "nix" }],
  ["My_Alias.lan", { host: "My_Alias.lan" }],
  ["ssh://nix@10.0.0.7:2222/", { user: "nix", host: "10.0.0.7", port: 2222 }],
  ["ssh://nix@example.org@itchy", { user: "nix@example.org" }],
  ["ssh-ng://itchy", { daemonProtocol: true }],
  ["ssh://[2001:db8::7]", { host: "2001:db8::7" }],
  ["ssh://nix@[fe80::1%25eth0]:22", { user: "nix", host: "fe80::1%eth0", port: 22 }],
  ["nix@2001:db8::7", { user: "nix", host: "2001:db8::7" }],
  ["ssh://itchy?ssh-key=/keys/a+b%20c&compress=true", { key: "/keys/a+b c", compress: true }],
  ["ssh://itchy?remote-program=/opt/nix-store", { remoteProgram: "/opt/nix-store" }],
  ["ssh://itchy?remote-store=local?root=/srv/nix", { remoteStore: "local?root=/srv/nix" }],
  ["itchy?remote-store=unix:///run/nix", { remoteStore: "unix:///run/nix" }],
  [`ssh://itchy?base64-ssh-public-host-key=${btoa("ssh-ed25519 AAAA root@itchy\n")}`, { hostKey: "ssh-ed25519 AAAA" }],
  ["ssh://itchy?max-connections=4&trusted=1&ssh-key=", {}],
])("%s is taken apart", (name, parts) => {
  expect(parseAddress(name)).toEqual({ ...PLAIN, ...parts });
});

test.each([
  ["-v", 'must not start with "-"'],
  ["ssh://nix@-v", 'must not start with "-"'],
  ["ssh://%2Dv@itchy", 'must not start with "-"'],
  ["https://itchy", "write host, user@host"],
  ["daemon", "write host, user@host"],
  ["/srv/nix", "write host, user@host"],
  ["ssh://", "the host is missing"],
  ["nix@", "the host is missing"],
  ["@itchy", "is not a user name"],
  ["ssh://nix:word@itchy", "cannot hold a password"],
  ["itchy,scratchy", "is not a host name"],
  ["ssh://itchy/nix", "cannot have a path"],
  ["ssh://itchy:0", "from 1 to 65535"],
  ["ssh://itchy:65536", "from 1 to 65535"],
  ["ssh://itchy:ssh", "from 1 to 65535"],
  ["ssh://[itchy]", "is not an IPv6 address"],
  ["ssh://itchy?compress", 'needs "=" and a value'],
  ["ssh://itchy?compress=maybe", "compress must be true or false"],
  ["ssh://itchy?ssh-key=100%", "has a bad escape"],
  ["ssh://itchy?remote-program=a%0Ab", "holds a control character"],
  ["ssh://itchy?base64-ssh-public-host-key=AAAA", "the host key must be"],
])("%s is refused with the reason", (name, reason) => {
  expect(() => parseAddress(name)).toThrow(`bad address "${name}": `);
  expect(() => parseAddress(name)).toThrow(reason);
});
