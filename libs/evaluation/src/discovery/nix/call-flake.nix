# Calls a flake from its lock file. Nix's own `getFlake` heeds no list of allowed URIs, so it stays switched off.
{ nodes, root, imitatePurity }:

with builtins;

let
  below = dir: subdir: if subdir == "" then dir else "${dir}/${subdir}";

  # The repl of Nix before 2.10 cannot be pure. There the flake's own files get builtins that behave as if it were.
  pureBuiltins =
    let
      needing = attr: name: args:
        if isAttrs args && args ? ${attr} then builtins.${name} args
        else abort "in pure evaluation mode, '${name}' requires a '${attr}' argument";
    in
    removeAttrs builtins [ "currentSystem" "currentTime" ] // {
      builtins = pureBuiltins;
      import = pureImport;
      fetchurl = needing "sha256" "fetchurl";
      fetchTarball = needing "sha256" "fetchTarball";
      fetchGit = needing "rev" "fetchGit";
    };
  scope = { inherit (pureBuiltins) builtins import fetchTarball fetchGit; };

  # `scopedImport` has no cache and logs nothing, so this tree of thunks does both.
  files = path: {
    value = trace "evaluating file '${path}'" (scopedImport scope path);
    entries = mapAttrs (name: _: files "${path}/${name}") (readDir path);
  };
  ownTree = fetchTarball nodes.${root}.tree;
  ownFiles = files ownTree;

  pureImport = path:
    let
      inside = match ".*/${unsafeDiscardStringContext (baseNameOf ownTree)}(/.*)?" (toString path);
      parts = filter (part: isString part && part != "") (split "/" (toString (head inside)));
      file = foldl' (dir: name: dir.entries.${name} or null) ownFiles parts;
    in
    if inside == null then import path else file.value or (scopedImport scope path);

  importFlake = if imitatePurity then pureImport else import;

  # A flake without a lock file can still have inputs that lie within its own tree.
  unlocked = node: name: declared:
    let
      relative = match "(path:)?(\\.\\.?(/.*)?)" (declared.url or declared.path or "");
      subdir = below (if node.subdir == "" then "." else node.subdir) (elemAt relative 1);
    in
    if relative == null then abort "the flake's input '${name}' is not in flake.lock: run `nix flake lock` and commit that file"
    else callNode (node // { inherit subdir; inputs = { }; flake = declared.flake or true; });

  callNode = node:
    let
      sourceInfo = node.attrs // { outPath = fetchTarball node.tree; };
      outPath = below sourceInfo.outPath node.subdir;
      flake = importFlake "${outPath}/flake.nix";
      makeOutputs = flake.outputs or (throw "flake.nix has no attribute 'outputs'");
      declared = removeAttrs (mapAttrs (_: _: { }) (functionArgs makeOutputs)) [ "self" ] // flake.inputs or { };
      inputs = mapAttrs (unlocked node) declared // mapAttrs (_: key: called.${key}) node.inputs;
      outputs = makeOutputs (inputs // { inherit self; });
      self = outputs // sourceInfo // { inherit outPath inputs outputs sourceInfo; _type = "flake"; };
    in
    if node.flake then self else sourceInfo // { inherit outPath; };

  called = mapAttrs (_: callNode) nodes;
in
called.${root}.outputs
