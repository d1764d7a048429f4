# What a flake.nix says of itself, as data. Its outputs are not called.
{ tree, subdir }:
with builtins;
let
  flake = import "${fetchTarball tree}/${if subdir == "" then "" else "${subdir}/"}flake.nix";
  plain =
    value:
    if isAttrs value then
      mapAttrs (_: plain) value
    else if isList value then
      map plain value
    else if isPath value then
      { "/path" = toString value; }
    else
      value;
in
if !isAttrs flake then
  throw "flake.nix must be a set, but is of type ${typeOf flake}"
else if !isFunction (flake.outputs or (throw "flake.nix has no attribute 'outputs'")) then
  throw "the 'outputs' of flake.nix must be a function"
else
  {
    attributes = attrNames flake;
    formals = attrNames (functionArgs flake.outputs);
    inputs = plain (flake.inputs or { });
    nixConfig = plain (flake.nixConfig or { });
  }
