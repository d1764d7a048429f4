/** Where Nix's installers put its programs. They add these to PATH only for interactive shells. */
export const EXTEND_PATH =
  'PATH="$PATH:$HOME/.nix-profile/bin:$HOME/.local/state/nix/profile/bin:/nix/var/nix/profiles/default/bin' +
  ':/run/current-system/sw/bin:/usr/local/bin"; export PATH';

/** Sets `program` to an argument, in which `~/` stands for the home folder. */
export const setProgram = (argument: string) =>
  `program=${argument}; case $program in "~/"*) program=$HOME/\${program#??};; esac`;

/** Puts a script on one line, since csh refuses a line break in quotes. Each line must be whole statements. */
export function oneLine(script: string): string {
  return script.trim().replace(/\s*\n\s*/g, "; ");
}

/** sshd hands a command to the user's login shell. This one means the same in sh, csh and fish. */
export function commandLine(words: string[]): string {
  return words.map(quote).join(" ");
}

function quote(word: string): string {
  if (/^[\w/.-]+$/.test(word)) return word;
  // Inside single quotes, fish still reads a backslash, and csh an exclamation mark.
  return `'${word.replace(/['\\!]/g, "'\\$&'")}'`;
}
