const PROCESSORS: Partial<Record<string, string>> = {
  x64: "x86_64",
  arm64: "aarch64",
  ia32: "i686",
  arm: "armv7l",
  ppc64: "powerpc64le",
  loong64: "loongarch64",
};

/** Nix's name for this host's system, worked out without Nix, which need not be installed. */
export const LOCAL_SYSTEM = `${PROCESSORS[process.arch] ?? process.arch}-${process.platform}`;
