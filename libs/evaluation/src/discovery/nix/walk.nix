# Finds jobs as Hydra does, and reports each attribute as soon as it is known.
# Reports are traces that begin with a secret, so the expression's own traces cannot pass for one.
{ secret, skipByName }:
{ top, arguments }:

with builtins;

let
  # The name stays outside the JSON, which cannot hold bytes that are not UTF-8.
  say = event: name: trace "${secret}${toJSON event}\n${name}" null;
  each = f: foldl' (_: f) null;

  isDerivation = value: isAttrs value && value.type or null == "derivation";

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
  # Lists count only at the top, and within such lists.
  node = listsCount: name: uncalled: rec {
    inherit name;
    value = call uncalled;
    children =
      if isAttrs value then map (key: node false key value.${key}) (attrNames value)
      else if listsCount && isList value then genList (i: node true (toString i) (elemAt value i)) (length value)
      else [ ];
  };

  root =
    let
      plain = node true "" (call top);
      inherit (plain) value;
      ownName = tryEval (value.pname or value.name or null);
      name = if isString ownName.value && ownName.value != "" then ownName.value else "default";
    in
    if isDerivation value then { value = { }; children = [ (node false name value) ]; lone = true; }
    else if isAttrs value || isList value then plain
    else throw "the expression is of type ${typeOf value}, but must be a derivation, a set, a list, or a function with named arguments that returns one";

  above = { children = [ { name = ""; inherit (root) value children; lone = root.lone or false; } ]; };

  strings = key: value:
    if isString value then [ value ]
    else if isList value then concatMap (strings key) value
    else if isAttrs value && isString (value.${key} or null) then [ value.${key} ]
    else [ ];
  scalar = value: if isInt value || isFloat value || isString value then value else null;

  describeMeta = meta: {
    description = strings "" (meta.description or null);
    license = strings "shortName" (meta.license or null);
    homepage = strings "" (meta.homepage or null);
    maintainers = strings "email" (meta.maintainers or null);
    priority = scalar (meta.schedulingPriority or null);
    timeout = scalar (meta.timeout or null);
    maxSilent = scalar (meta.maxSilent or null);
  };

  describeAggregate = drv:
    let
      members =
        if isList (drv.constituents or null) then drv.constituents
        else throw "an aggregate must have a list of 'constituents'";
      context = getContext (toString members);
    in
    {
      names = filter (member: isString member && !hasContext member) members;
      drvs = mapAttrs (_: use: head use.outputs) (removeAttrs context (filter (path: !context.${path} ? outputs) (attrNames context)));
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

  describe = systems: needs: { name, value, children, lone ? false }:
    if skipByName && unwanted systems name && isSystem name then { event = "skipped"; system = name; }
    else if !isDerivation value then { event = "set"; size = length children; inherit lone; }
    else if unwanted systems (value.system or null) then { event = "skipped"; inherit (value) system; }
    else {
      event = "job";
      # Determinate Nix writes the .drv file in the background, and this builtin waits for it.
      drvPath = unsafeDiscardOutputDependency (toString (if needs == null then value else dependingOn needs value).drvPath or (throw "this derivation has no 'drvPath'"));
      output = toString (value.outputName or "out");
      meta = describeMeta (value.meta or { });
      aggregate = if value._hydraAggregate or false == true then describeAggregate value else null;
    };

  # Attributes are addressed by position: no name ever goes back into Nix.
  visitSlice = { path, from, to, systems, needs }:
    let
      inherit (foldl' (parent: elemAt parent.children) above path) children;
      visit = child: seq (say { event = "begin"; } child.name) (say (describe systems needs child) "");
    in
    each visit (genList (i: elemAt children (from + i)) (to - from));
in
each visitSlice
