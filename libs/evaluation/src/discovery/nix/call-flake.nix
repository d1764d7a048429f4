# Gives a flake's outputs, from the graph of its inputs that resolve.ts has worked out.
# Nix's own `getFlake` heeds no list of allowed URIs, so it stays switched off.
{ sources, nodes, imitatePurity }:
with builtins;
let
  # A gate is a small tree that Kiln puts into the store once this evaluation may read the source. See locked-inputs.ts.
  open = source: seq (if source ? gate then fetchTarball source.gate else null) (fetchTarball source.tree);
  trees = mapAttrs (_: open) sources;

  # The repl of Nix before 2.10 cannot be pure. There the files of all flakes get builtins that behave as if it were.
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
  filesByName = listToAttrs (
    map (key: { inherit (sources.${key}) name; value = files trees.${key}; }) (attrNames sources)
  );
  pureImport =
    path:
    let
      inside = match ".*/nix/store/([^/]+)(/.*)?" (unsafeDiscardStringContext (toString path));
      parts = filter (part: isString part && part != "") (split "/" (toString (elemAt inside 1)));
      file = foldl' (dir: name: dir.entries.${name} or null) filesByName.${head inside} parts;
    in
    if inside == null || !filesByName ? ${head inside} then import path else file.value or (scopedImport scope path);
  importFlake = if imitatePurity then pureImport else import;

  call =
    node:
    let
      sourceInfo = node.attrs // { outPath = trees.${node.source}; };
      place = { inherit sourceInfo; outPath = sourceInfo.outPath + node.suffix; };
      inputs = mapAttrs (_: elemAt called) node.inputs;
      outputs = (importFlake "${place.outPath}/flake.nix").outputs (inputs // { inherit self; });
      self = outputs // sourceInfo // place // { inherit inputs outputs; _type = "flake"; };
    in
    if node.flake then self else sourceInfo // place;

  called = map call nodes;
in
(head called).outputs
