import callFlakeText from "./call-flake.nix?raw";
import declarationText from "./declaration.nix?raw";
import fileText from "./file.nix?raw";
import flakeText from "./flake.nix?raw";
import walkText from "./walk.nix?raw";

/** As files in the store, the code is readable in pure mode, and its frames can be told from the user's. */
export const CODE = {
  "kiln-call-flake.nix": callFlakeText,
  "kiln-declaration.nix": declarationText,
  "kiln-file.nix": fileText,
  "kiln-flake.nix": flakeText,
  "kiln-walk.nix": walkText,
};

/** Matches a position in Kiln's or Nix's own code. */
export const OWN_CODE = /-source\/kiln-[a-z-]+\.nix|«string»|<nix\/|\/builtin\/derivation\.nix/;

export const PINNED_URL = "kiln-input://locked/";

export interface Pin {
  url: string;
  sha256: string;
}

/**
 * The argument with which `fetchTarball` opens a tree that is in the store. Nix looks there first, and then lets even
 * a pure evaluation read it. If the tree is absent, the error names the URL, which no protocol serves.
 */
export function pin(id: string | number, narHash: string): Pin {
  return { url: `${PINNED_URL}${id}`, sha256: narHash };
}

export interface Program {
  /** The tree of `CODE`. */
  code: Pin;
  kind: "file" | "flake";
  /** The argument of file.nix or of flake.nix. */
  config: object;
}

/** The line for `nix repl` that defines `visit`. It evaluates nothing yet. */
export function defineVisit({ code, kind, config }: Program, secret: string): string {
  const load = (name: string) => `import "\${fetchTarball ${nixValue(code)}}/kiln-${name}.nix"`;
  const options = nixValue({ secret, skipByName: kind === "flake" });
  return `visit = ${load("walk")} ${options} (${load(kind)} ${nixValue(config)})`;
}

/** An expression for any JSON value. It is one line of printable ASCII, which no line editor takes for keys. */
export function nixValue(value: unknown): string {
  const json = JSON.stringify(value).replace(/[^ -~]/g, (unit) => {
    return `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
  return `(builtins.fromJSON "${json.replace(/[\\"$]/g, "\\$&")}")`;
}
