# A pretend pottery, to show a farm at work. It needs no nixpkgs and no network.
#
#   kiln build examples/demo                      builds nothing the second time
#   kiln build examples/demo --input colour=red   builds only what the glaze goes into
{
  system ? builtins.currentSystem,
  colour ? "blue",
}:

let
  make =
    name: description: needs: attrs:
    derivation (
      {
        inherit name system needs;
        builder = "/bin/sh";
        args = [ ./builder.sh ];
        # No other cache has these, so the farm should not ask one.
        allowSubstitutes = false;
      }
      // attrs
    )
    // {
      meta = { inherit description; };
    };

  clay = make "clay-1.0" "Dug and wedged" [ ] { };
  minerals = make "minerals-1.0" "Ground to a powder" [ ] { };
  slip = make "slip-1.0" "Clay and water, for joining" [ clay ] { };
  glaze = make "glaze-1.0" "Mixed in the colour of the day" [ minerals ] { inherit colour; };

  bowl = make "bowl-1.0" "Thrown on the wheel" [ clay ] { };
  cup = make "cup-1.0" "Thrown, and given a handle" [ clay slip ] { };
  teapot = make "teapot-1.0" "With its lid as a second output" [ clay slip ] { outputs = [ "out" "lid" ]; };

  bisque = make "bisque-firing-1.0" "The first firing" [ bowl cup teapot ] { rounds = 20; };
  glazed = make "glaze-firing-1.0" "The second firing" [ bisque glaze ] { rounds = 20; };
in
{
  materials = { inherit clay minerals slip glaze; };
  pots = { inherit bowl cup teapot; };
  firings = { inherit bisque glazed; };

  tea-set = make "tea-set-1.0" "The finished set" [ glazed teapot.lid ] { };

  tests = {
    holds-water = make "holds-water-test" "Fills each pot" [ glazed ] { };
    deliberate-failure = make "deliberate-failure" "Fails on purpose, to show what a failure looks like" [ bowl ] {
      failure = "the bowl was dropped. This failure is deliberate: it shows what a failed build looks like.";
    };
  };
}
