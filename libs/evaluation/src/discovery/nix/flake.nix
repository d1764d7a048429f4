# The top expression of a jobset that is a flake.
config:
let
  outputs = import ./kiln-call-flake.nix config;
in
{
  top = outputs.hydraJobs or outputs.checks or (throw "the flake has no jobs: its outputs include neither 'hydraJobs' nor 'checks'");
  arguments = { };
}
