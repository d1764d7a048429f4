const INHERITED = [
  "PATH",
  "SSL_CERT_FILE",
  "SSL_CERT_DIR",
  "NIX_SSL_CERT_FILE",
  "GIT_SSL_CAINFO",
  "GIT_SSL_CAPATH",
  ...["http_proxy", "https_proxy", "all_proxy", "no_proxy"].flatMap((name) => [name, name.toUpperCase()]),
];

const CONFIG = {
  "core.hooksPath": "/dev/null",
  "core.symlinks": "true",
  "core.protectNTFS": "false",
  // Housekeeping must be over when the mirror's lock is released.
  "gc.autoDetach": "false",
  "maintenance.autoDetach": "false",
};

/**
 * All that git gets. The user's and the system's configuration are left out, since they can prompt, rewrite URLs, and
 * lend the operator's own credentials to any repository. So is the user's home, where curl would find `.netrc`.
 */
export function gitEnvironment(home: string, config: Record<string, string> = {}): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    HOME: home,
    LC_ALL: "C",
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_ATTR_NOSYSTEM: "1",
    GIT_TERMINAL_PROMPT: "0",
    GIT_NO_REPLACE_OBJECTS: "1",
    GIT_NO_LAZY_FETCH: "1",
    GIT_LITERAL_PATHSPECS: "1",
    GIT_ALLOW_PROTOCOL: "",
  };
  for (const name of INHERITED) {
    if (process.env[name] !== undefined) env[name] = process.env[name];
  }
  // Unlike a command line, an environment is hidden from other users.
  const entries = Object.entries({ ...CONFIG, ...config });
  env.GIT_CONFIG_COUNT = String(entries.length);
  entries.forEach(([key, value], index) => {
    env[`GIT_CONFIG_KEY_${index}`] = key;
    env[`GIT_CONFIG_VALUE_${index}`] = value;
  });
  return env;
}
