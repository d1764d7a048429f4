# The top expression and the arguments of a jobset that is a file.
{ entry, inputs, expressions }:

with builtins;

let
  withContext = path: appendContext path { ${path} = { path = true; }; };

  argument = _: input:
    if input.type == "nix" then import "${fetchTarball expressions}/${input.file}"
    else if input ? path then input.attrs // { outPath = withContext input.path; }
    else input.value;
in
{
  tops = [ (import (fetchTarball entry.tree + "/${entry.path}")) ];
  arguments = mapAttrs argument inputs;
}
