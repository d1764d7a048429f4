# Finds jobs as Hydra does, and reports each attribute as soon as it is known.
# Reports are traces that begin with a secret, so the expression's own traces cannot pass for one.
{ secret, skipByName }:
{ tops, arguments }:

with builtins;

let
  # Names stay outside the JSON, which cannot hold bytes that are not UTF-8.
  say = event: names: trace "${secret}${toJSON event}\n${names}" null;
  each = f: foldl' (_: f) null;

  isDerivation = value: isAttrs value && value.type or null == "derivation";
  isApp = value: isAttrs value && value.type or null == "app" && value ? program;

  # `tryEval` catches few errors. These marks in an error's trace tell walker.ts which part it can do without.
  readingMeta = addErrorContext "kiln-reads-meta";
  probing = addErrorContext "kiln-probes-config";
  readingToplevel = addErrorContext "kiln-reads-toplevel";

  # Calls a function with the arguments that it names, or with all if it has `...`, as Nix's own tools do.
  call = value:
    if isFunction value then callFunction value
    else if isAttrs value && value ? __functor && !isDerivation value then call (value.__functor value)
    else value;

  callFunction = f:
    let
      formals = functionArgs f;
      missing = filter (name: !formals.${name} && !arguments ? ${name}) (attrNames formals);
      # Only the XML form tells `x:` from `{ }:`, and shows an ellipsis.
      shows = text: length (split text (toXML f)) > 1;
    in
    if !shows "<attrspat" then f
    else if missing != [ ] then throw "cannot call a function whose argument '${head missing}' has no value"
    else if shows "ellipsis=\"1\"" then f arguments
    else f (intersectAttrs formals arguments);

  # A tree of thunks over the expression, so that no function is called twice for two requests.
  node = parent: name: uncalled: rec {
    inherit parent name;
    value = call uncalled;
    children =
      if isAttrs value then map (key: node name key value.${key}) (attrNames value)
      else if isList value then genList (i: node name (toString i) (elemAt value i)) (length value)
      else [ ];
  };

  rootOf = top:
    let
      plain = node "" "" top;
      inherit (plain) value;
      ownName = tryEval (value.pname or value.name or null);
      name = if isString ownName.value && ownName.value != "" then ownName.value else "default";
      root =
        if isDerivation value || toplevel false plain != [ ] then { value = { }; children = [ (node "" name value) ]; lone = true; }
        else if isAttrs value || isList value then plain
        else throw "the expression is of type ${typeOf value}, but must be a derivation, a set, a list, or a function with named arguments that returns one";
    in
    { parent = ""; name = ""; inherit (root) value children; lone = root.lone or false; };

  above = { children = map rootOf tops; };

  isModuleResult = value: value ? config && (value ? _module || value ? extendModules);

  # A list of the top-level derivation of a NixOS, nix-darwin or Home Manager configuration, and empty for other values.
  # In an ordinary set `config` may be a broken job, so the look into it is one that the walker can take back.
  toplevel = probe: { parent, value, ... }:
    let
      certain = isModuleResult value || parent == "nixosConfigurations" || parent == "darwinConfigurations";
      hasToplevel = value ? config.system.build.toplevel;
    in
    if value ? activationPackage && (value ? config || parent == "homeConfigurations") then [ value.activationPackage ]
    else if value ? config && (if certain then hasToplevel else probe && probing hasToplevel) then [ value.config.system.build.toplevel ]
    else if parent == "darwinConfigurations" && value ? system then [ value.system ]
    else [ ];

  # In a report, `false` stands for a value of the wrong type.
  strings = key: value:
    if isString value then [ value ]
    else if isList value then concatMap (strings key) value
    else if isAttrs value && key != null then strings null (value.${key} or null)
    else if value == null then [ ]
    else [ false ];
  isFinite = number: number < 1.0e300 && number > -1.0e300;
  scalar = value: if value == null || isInt value || isString value || isFloat value && isFinite value then value else false;

  describeMeta = fields: meta:
    let
      all = {
        description = strings null (meta.description or null);
        license = strings "shortName" (meta.license or null);
        homepage = strings null (meta.homepage or null);
        maintainers = strings "email" (meta.maintainers or null);
        schedulingPriority = scalar (meta.schedulingPriority or null);
        timeout = scalar (meta.timeout or null);
        maxSilent = scalar (meta.maxSilent or null);
      };
    in
    if fields == [ ] || meta == null then { }
    else if !isAttrs meta then false
    else if fields == null then all
    else listToAttrs (map (name: { inherit name; value = all.${name}; }) fields);

  # From each `.drv` path that a string depends on to an output.
  derivationsIn = string:
    let context = getContext string;
    in mapAttrs (_: use: head use.outputs) (removeAttrs context (filter (path: !context.${path} ? outputs) (attrNames context)));

  describeAggregate = drv:
    let
      members =
        if isList (drv.constituents or null) then drv.constituents
        else throw "an aggregate must have a list of 'constituents'";
    in
    {
      names = filter (member: isString member && !hasContext member) members;
      drvs = derivationsIn (toString members);
      globs = drv._hydraGlobConstituents or false == true;
      dependsOnDrvs = drv ? drvAttrs.constituents;
    };

  dependingOn = needs: drv:
    derivation (drv.drvAttrs or (throw "an aggregate must be made by 'derivation'") // {
      _kilnConstituents = appendContext "" (mapAttrs (_: output: { outputs = [ output ]; }) needs);
    });

  unwanted = systems: system: systems != null && isString system && system != "builtin" && !elem system systems;
  isSystem = name:
    match "(x86_64|i[3-6]86|aarch64(_be)?|armv[5-7][a-z]*|riscv(32|64)|powerpc(64)?(le)?|mips(64)?(el)?|s390x?|loongarch64|sparc64|m68k)-(linux|darwin|freebsd|netbsd|openbsd|cygwin|solaris)" name != null;

  sayJob = task: value: drvPath: output: aggregate:
    seq drvPath (readingMeta (say {
      event = "job";
      inherit drvPath output aggregate;
      meta = describeMeta task.meta (value.meta or { });
    } ""));
  saySkipped = system: say { event = "skipped"; inherit system; } "";
  sayPassed = kind: say { event = "passed"; inherit kind; } "";

  sayDerivation = task: drv:
    if unwanted task.systems (drv.system or null) then saySkipped drv.system
    else sayJob task drv
      (toString (if task.needs == null then drv else dependingOn task.needs drv).drvPath or (throw "this derivation has no 'drvPath'"))
      (toString (drv.outputName or "out"))
      (if drv._hydraAggregate or false == true then describeAggregate drv else null);

  sayApp = task: app:
    let drvs = derivationsIn (toString app.program);
    in if length (attrNames drvs) == 1 then sayJob task app (head (attrNames drvs)) (head (attrValues drvs)) null else sayPassed "app";

  # A configuration for another system may fail here for that very reason, before its derivation can tell its system.
  saySkippedIfForeign = task: configuration:
    let system = configuration.pkgs.stdenv.buildPlatform.system or null;
    in if unwanted task.systems system then saySkipped system else sayPassed "configuration";

  describe = task: { value, children, lone ? false, ... }@child:
    let
      configuration = toplevel task.probe child;
    in
    if isDerivation value then sayDerivation task value
    else if configuration != [ ] then
      if task.systemOfPkgs then saySkippedIfForeign task value
      else if readingToplevel (isDerivation (head configuration)) then sayDerivation task (head configuration)
      else throw "the top level of this configuration is not a derivation"
    else if isApp value then sayApp task value
    else if isModuleResult value then sayPassed "configuration"
    else if isFunction value then sayPassed "function"
    else if isPath value then sayPassed "path"
    else if isString value && derivationsIn value != { } then sayPassed "string"
    else if !task.named && value.recurseForDerivations or true == false then sayPassed "closed"
    else say { event = "set"; size = length children; inherit lone; } "";

  # Evaluates none of the children.
  list = task: { value, children, lone ? false, ... }@child:
    say
      { event = "names"; isJob = isDerivation value || isApp value || isModuleResult value || toplevel task.probe child != [ ]; inherit lone; }
      (concatStringsSep "" (map ({ name, ... }: "${replaceStrings [ "%" "/" ] [ "%25" "%2F" ] name}/") children));

  # Whether a system's name tells what an attribute is built on, given the names on the way to it, innermost first.
  # Below a wanted system it is rather the target of a cross build, and a configuration may have any name.
  namesTellSystem = systems: way:
    skipByName
    && !any (name: elem name systems) way
    && !(way != [ ] && elem (head way) [ "nixosConfigurations" "darwinConfigurations" "homeConfigurations" ]);

  # Attributes are addressed by position: no name ever goes back into Nix.
  visitSlice = { path, from, to, task }:
    let
      step = { children, way }: index:
        let child = elemAt children index;
        in { inherit (child) children; way = [ child.name ] ++ way; };
      inherit (foldl' step { inherit (above) children; way = [ ]; } path) children way;
      byName = namesTellSystem task.systems way;
      report = (if task.list then list else describe) task;
      visit = child: seq (say { event = "begin"; } child.name) (
        if unwanted task.systems child.name && isSystem child.name && byName then saySkipped child.name else report child
      );
    in
    each visit (genList (i: elemAt children (from + i)) (to - from));
in
each visitSlice
