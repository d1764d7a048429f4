import { join } from "node:path";
import { GitError, printable, quote } from "./git-error";

interface Circumstances {
  hadCredential: boolean;
  folder: string;
}

export const REDIRECTED = /returned error: 30\d/;
const BOILERPLATE = /^(Please make sure you have|and the repository exists|fatal: Could not read from remote|@@@|$)/;

/** Turns what git, curl or ssh said into a message with a remedy. */
export function explainFetchFailure(url: string, stderr: string, circumstances: Circumstances): GitError {
  return new GitError(`Could not fetch ${quote(url)}: ${reason(stderr, circumstances)}`);
}

function reason(stderr: string, { hadCredential, folder }: Circumstances): string {
  if (/HOST IDENTIFICATION HAS CHANGED|Host key verification failed/.test(stderr)) {
    const files = `${join(folder, "known_hosts")} and ~/.ssh/known_hosts`;
    return `the server's host key has changed. If that is expected, remove the old key from ${files}.`;
  }
  if (/Load key "/.test(stderr)) return "the SSH key cannot be read. Store a private OpenSSH key without a passphrase.";
  if (/Permission denied \(/.test(stderr)) {
    return hadCredential
      ? "the server refused the stored SSH key. Give that key read access, or store another, without a passphrase."
      : "the server refused the farm's SSH key. Give that key read access, or store a credential with another key.";
  }
  if (/could not read Username|Authentication failed|returned error: 40[13]/.test(stderr)) {
    return hadCredential
      ? "the server refused the stored token. Store one that can read the repository, with --token-file."
      : "it is private or does not exist. Check the URL, or store a credential for it, with --token-file.";
  }
  if (REDIRECTED.test(stderr)) {
    return "the server redirects elsewhere, and a token is never sent after a redirect. Use the repository's new URL.";
  }
  if (/Operation too slow/.test(stderr)) return "the transfer stalled. Check the server and the network.";

  const lines = stderr.split(/[\r\n]+/).filter((line) => !BOILERPLATE.test(line));
  const said = lines.slice(-4).map((line) => line.replace(/^(fatal|error): /, "").trim());
  const remedy = /not found|not appear to be a git repository/i.test(stderr)
    ? "Check the URL and, if the repository is private, its credential."
    : "Check the URL, and that the farm can reach it.";
  return `${printable(said.join("; ").replace(/\.$/, ""), 600) || "git ended without a message"}. ${remedy}`;
}
