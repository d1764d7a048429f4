# Graphs of tiny derivations, so that all the time measured is the farm's own. A new salt makes them all new.
{ salt, count ? "5000", system ? builtins.currentSystem }:
let
  inherit (builtins) elemAt foldl' genList listToAttrs;
  drv = name: dependencies: derivation {
    inherit name system salt;
    builder = "/bin/sh";
    args = [ "-c" "echo ${name} ${toString dependencies} > $out" ];
  };
  scripted = name: script: derivation { inherit name system salt; builder = "/bin/sh"; args = [ "-ec" script ]; };
  row = prefix: length: dependenciesOf: genList (i: drv "${prefix}${toString i}" (dependenciesOf i)) length;
  jobs = list: listToAttrs (map (job: { inherit (job) name; value = job; }) list);
  wrap = i: i - i / 20 * 20;
  layer = below: level: row "layer${toString level}x" 20 (i: map (k: elemAt below (wrap (i + k))) [ 0 7 13 ]);
in
{
  wide = jobs (row "wide" 100 (_: [ ]));
  chain = jobs [ (foldl' (below: i: drv "chain${toString i}" [ below ]) (drv "chain0" [ ]) (genList (i: i + 1) 39)) ];
  layers = jobs (foldl' layer (row "layer0x" 20 (_: [ ])) [ 1 2 3 4 ]);
  many = jobs (row "many" (builtins.fromJSON count) (_: [ ]));
  realistic = import ./realistic.nix { inherit salt system; };
  # `count` MiB of the machine's sample, in files of 1 MiB.
  large.large = scripted "large" ''
    mkdir $out; cd $out
    whole=$(($(stat -c %s /shared/sample) / 1048576))
    for i in $(seq ${count}); do dd if=/shared/sample of=$i bs=1M count=1 skip=$((i % whole)) status=none; done
  '';
  served.served = scripted "served" ''
    { echo ${toString (row "library" 8 (_: [ ]))}; head -c 33554432 /dev/urandom; } > $out
  '';
}
