# 206 derivations: six libraries of 5 MB, 50 packages on those, and 150 applications, whose closures hold 10 to 30 MB.
# Most builds are short and a few are long. They sleep, so two cores can stand for eight slots. A machine whose
# /shared/slowness says 2 takes twice as long.
{ salt, system }:
let
  inherit (builtins) elemAt genList length listToAttrs;
  mod = a: b: a - a / b * b;
  some = list: i: count: genList (k: elemAt list (mod (i * 7 + k * 5) (length list))) count;
  centiseconds = i: elemAt [ 5 10 5 20 5 10 40 5 10 20 5 10 120 5 10 5 20 ] (mod i 17);
  drv = name: i: bytes: dependencies: derivation {
    inherit name system salt dependencies;
    builder = "/bin/sh";
    args = [ "-ec" ''
      echo "building $name"
      slowness=1
      if [ -e /shared/slowness ]; then read slowness < /shared/slowness; fi
      usleep $((${toString (centiseconds i)} * 10000 * slowness))
      { echo $out $dependencies; head -c ${toString bytes} /dev/urandom | base64; } > $out
    '' ];
  };
  libraries = genList (i: drv "library${toString i}" (i + 6) 3750000 [ ]) 6;
  packages = genList (i: drv "package${toString i}" i 150000 (some libraries i 2)) 50;
  applications = genList (i: drv "application${toString i}" i 30000 (some packages i 3)) 150;
in
listToAttrs (map (job: { inherit (job) name; value = job; }) applications)
