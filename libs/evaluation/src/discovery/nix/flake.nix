# The top expressions of a jobset that is a flake, in the order of TOPS in selection/outline.ts.
config:
let
  outputs = import ./kiln-call-flake.nix config;
in
{
  tops = [ (removeAttrs outputs [ "__functor" ]) (outputs.hydraJobs or { }) (outputs.checks or { }) ];
  arguments = { };
}
