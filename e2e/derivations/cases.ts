import { release } from "@kiln/testkit";

export interface Case {
  /** What is built, in words. */
  what: string;
  nix: string;
  /** Part of Nix's message, if Nix must refuse the result. */
  refused?: RegExp;
  /** Older releases ignore the attribute, and refuse the result with this message. */
  refusedBefore?: { minor: number; message: RegExp };
}

export const DOWNLOAD = "downloaded\n";
export const MACHINE_VALUE = "set on the machine";

const NOT_ALLOWED = /is not allowed to refer to the following paths:\s+\/nix\/store\/\w+-(leaf|middle)/;
const MISMATCH = /hash mismatch in fixed-output derivation.*specified: sha\d+-\S+=\s+got: +sha\d+-\S+=/s;

/** `middle` refers to `leaf`. They are built on one machine, and every case on the other. */
const DEFINITIONS = `
  input = name: script: attrs: drv name script ({ requiredSystemFeatures = [ "inputs" ]; } // attrs);
  make = script: attrs: name: drv name script ({ requiredSystemFeatures = [ "cases" ]; } // attrs);
  structured = script: attrs: make "out=\${placeholder "out"}; \${script}" ({ __structuredAttrs = true; } // attrs);
  checked = script: checks: structured script { outputChecks.out = checks; };
  flat = algo: text: { outputHashMode = "flat"; outputHashAlgo = algo; outputHash = builtins.hashString algo text; };
  floating = { __contentAddressed = true; outputHashMode = "recursive"; outputHashAlgo = "sha256"; };
  fetchurl = url: text: name: derivation ({ inherit name url; system = "builtin"; builder = "builtin:fetchurl"; } // flat "sha256" text);

  leaf = input "leaf" "head -c 4000 /dev/zero > $out" { };
  middle = input "middle" "echo \${leaf} > $out" { };
  split = input "split" "echo out > $out; echo dev > $dev" { outputs = [ "out" "dev" ]; };
  afloat = input "afloat" "echo $out \${leaf} > $out; echo $out > $dev" (floating // { outputs = [ "out" "dev" ]; });
  adrift = input "adrift" "echo \${leaf} > $out" floating;
  deferred = input "deferred" "echo \${afloat.dev} > $out" { };
  fixedOnFloating = input "fixed-on-floating" "test -e \${afloat}; printf fixed > $out" (flat "sha256" "fixed");
  refer = make "echo \${middle} > $out";
`;

/** The NAR hash of a folder that holds the file `a` with the line "a". */
const TREE = "mkdir $out; echo a > $out/a";
const TREE_HASH = "sha256-ZC9jnmoT/hJWt2mz/0FE9wqQ0718VSOdPlkpQKJXNLg=";

export const cases = (origin: string): Case[] => [
  { what: "allowedReferences, kept", nix: "refer { allowedReferences = [ middle ]; }" },
  { what: "allowedReferences, broken", nix: "refer { allowedReferences = [ leaf ]; }", refused: NOT_ALLOWED },
  {
    what: "allowedReferences naming its own output",
    nix: `make "echo $out > $out" { allowedReferences = [ "out" ]; }`,
  },
  { what: "allowedRequisites, kept", nix: "refer { allowedRequisites = [ middle leaf ]; }" },
  { what: "allowedRequisites, broken", nix: "refer { allowedRequisites = [ middle ]; }", refused: NOT_ALLOWED },
  { what: "disallowedReferences, kept", nix: "refer { disallowedReferences = [ leaf ]; }" },
  { what: "disallowedReferences, broken", nix: "refer { disallowedReferences = [ middle ]; }", refused: NOT_ALLOWED },
  { what: "disallowedRequisites, kept", nix: "refer { disallowedRequisites = [ split ]; }" },
  { what: "disallowedRequisites, broken", nix: "refer { disallowedRequisites = [ leaf ]; }", refused: NOT_ALLOWED },

  { what: "exportReferencesGraph", nix: `make "cat graph > $out" { exportReferencesGraph = [ "graph" middle ]; }` },
  {
    what: "exportReferencesGraph of a .drv",
    nix: `make "cat graph > $out" { exportReferencesGraph = [ "graph" middle.drvPath ]; }`,
  },
  {
    what: "exportReferencesGraph in structured attributes",
    nix: `structured "cat .attrs.json > $out" { exportReferencesGraph.graph = [ middle adrift ]; }`,
  },
  {
    what: "exportReferencesGraph with a file name that is not allowed",
    nix: `make "touch $out" { exportReferencesGraph = [ "a/b" middle ]; }`,
    refused: /invalid file name 'a\/b'/,
  },
  {
    what: "exportReferencesGraph without a path",
    nix: `make "touch $out" { exportReferencesGraph = [ "graph" ]; }`,
    refused: /odd number of tokens/,
  },

  ...["sha1", "sha256", "sha512"].map((algo) => ({
    what: `a flat outputHash by ${algo}`,
    nix: `make "printf ${algo} > $out" (flat "${algo}" "${algo}")`,
  })),
  { what: "a wrong flat outputHash", nix: `make "printf came > $out" (flat "sha256" "wanted")`, refused: MISMATCH },
  {
    what: "a recursive outputHash",
    nix: `make "${TREE}" { outputHashMode = "recursive"; outputHash = "${TREE_HASH}"; }`,
  },
  {
    what: "a wrong recursive outputHash",
    nix: `make "${TREE}; touch $out/b" { outputHashMode = "recursive"; outputHash = "${TREE_HASH}"; }`,
    refused: MISMATCH,
  },
  {
    what: "a folder where outputHashMode is flat",
    nix: `make "${TREE}" (flat "sha256" "a folder")`,
    refused: /should be a non-executable regular file/,
  },
  {
    what: "a fixed output with a reference",
    nix: `make "printf \${leaf} > $out" (flat "sha256" "\${leaf}")`,
    refused: /is not allowed to refer to other store paths|`references.empty\(\)' failed/,
  },
  {
    what: "impureEnvVars, with the machine's values and none of the server's",
    nix: `make ''printf "$ON_BOTH|$ON_SERVER" > $out''
      ({ impureEnvVars = [ "ON_BOTH" "ON_SERVER" ]; } // flat "sha256" "${MACHINE_VALUE}|")`,
  },
  {
    what: "impureEnvVars without a fixed output",
    nix: `make ''test -z "$ON_BOTH"; touch $out'' { impureEnvVars = [ "ON_BOTH" ]; }`,
  },
  { what: "builtin:fetchurl", nix: `fetchurl "${origin}/file" ${JSON.stringify(DOWNLOAD)}` },
  { what: "builtin:fetchurl with a wrong hash", nix: `fetchurl "${origin}/file" "another"`, refused: MISMATCH },

  {
    what: "passAsFile, with more than an environment can hold",
    nix: `make ''test -z "$text"; cat $textPath > $out''
      { passAsFile = [ "text" ]; text = "\${middle} é \${toString (builtins.genList (i: i) 50000)}"; }`,
  },
  {
    what: "__structuredAttrs",
    nix: `structured "cat .attrs.json > $out" { nested = { list = [ 1 true null "é\\n" middle ]; }; }`,
  },
  { what: "outputChecks.maxSize, kept", nix: `checked "echo \${middle} > $out" { maxSize = 1000; }` },
  {
    what: "outputChecks.maxSize, broken",
    nix: `checked "cat \${leaf} > $out" { maxSize = 1000; }`,
    refused: /is too large at \d+ bytes; limit is 1000 bytes/,
  },
  { what: "outputChecks.maxClosureSize, kept", nix: `checked "echo \${middle} > $out" { maxClosureSize = 9000; }` },
  {
    what: "outputChecks.maxClosureSize, broken",
    nix: `checked "echo \${middle} > $out" { maxClosureSize = 1000; }`,
    refused: /closure of path .* is too large at \d+ bytes; limit is 1000 bytes/,
  },
  {
    what: "outputChecks.disallowedRequisites, broken",
    nix: `checked "echo \${middle} > $out" { disallowedRequisites = [ leaf ]; }`,
    refused: NOT_ALLOWED,
  },
  {
    what: "unsafeDiscardReferences",
    nix: `structured "echo \${middle} > $out" { unsafeDiscardReferences.out = true; }`,
  },
  {
    what: "unsafeDiscardReferences where no references are allowed",
    nix: `structured "echo \${middle} > $out" { unsafeDiscardReferences.out = true; outputChecks.out.allowedReferences = [ ]; }`,
    refusedBefore: { minor: 14, message: NOT_ALLOWED },
  },

  { what: "several outputs", nix: `make "echo $dev > $out; echo \${middle} > $dev" { outputs = [ "out" "dev" ]; }` },
  {
    what: "one output of several, without the others",
    nix: `make "test ! -e \${builtins.unsafeDiscardStringContext split.out}; cat \${split.dev} > $out" { }`,
  },
  {
    what: "an output that is missing",
    nix: `make "touch $out" { outputs = [ "out" "dev" ]; }`,
    refused: /failed to produce output path for output 'dev'/,
  },
  {
    what: "outputs that refer to each other",
    nix: `make "echo $dev > $out; echo $out > $dev" { outputs = [ "out" "dev" ]; }`,
    refused: /cycle detected/,
  },
  {
    what: "an output that holds a named pipe",
    nix: `make "mkdir $out; mkfifo $out/pipe" { }`,
    refused: /has an unsupported type/,
  },

  { what: "__contentAddressed", nix: `make "echo alone > $out" floating` },
  { what: "__contentAddressed, flat", nix: `make "echo flat > $out" (floating // { outputHashMode = "flat"; })` },
  {
    what: "__contentAddressed, with floating inputs and outputs that refer to themselves",
    nix: `make "echo $out \${afloat.dev} \${middle} > $out; echo $out | md5sum > $dev" (floating // { outputs = [ "out" "dev" ]; })`,
  },
  {
    what: "__contentAddressed, with allowedReferences broken",
    nix: `make "echo \${afloat} \${middle} > $out" (floating // { allowedReferences = [ afloat ]; })`,
    refused: NOT_ALLOWED,
  },
  { what: "__contentAddressed, with structured attributes", nix: `structured "echo \${afloat} > $out" floating` },
  { what: "an input-addressed output above floating ones", nix: `make "echo \${deferred} \${afloat} > $out" { }` },
  {
    what: "a fixed output above a floating one",
    nix: `make "test -e \${afloat}; printf x > $out" (flat "sha256" "x")`,
  },
  { what: "an ordinary output above such a fixed one", nix: `make "cat \${fixedOnFloating} > $out" { }` },
];

export const jobOf = (index: number) => `case${index}`;

export function project(all: readonly Case[]) {
  const jobs = all.map(({ nix }, index) => `${jobOf(index)} = ${nix} "${jobOf(index)}";`);
  return release(`let ${DEFINITIONS} in {\n${jobs.join("\n")}\n}`);
}
