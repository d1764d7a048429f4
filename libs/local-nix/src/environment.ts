const INHERITED = [
  "PATH",
  "TMPDIR",
  "NIX_CONF_DIR",
  "NIX_DAEMON_SOCKET_PATH",
  "NIX_SSL_CERT_FILE",
  "SSL_CERT_FILE",
  "SSL_CERT_DIR",
  "GIT_SSL_CAINFO",
  ...["http_proxy", "https_proxy", "ftp_proxy", "all_proxy", "no_proxy"].flatMap((name) => [name, name.toUpperCase()]),
];

/** What Nix may inherit. A list of what is let in cannot miss a secret, as a list of what is kept out could. */
export function nixEnvironment(): NodeJS.ProcessEnv {
  // Only the system's nix.conf applies: a personal one may hold access tokens.
  const env: NodeJS.ProcessEnv = { NIX_USER_CONF_FILES: "" };
  for (const name of INHERITED) {
    if (process.env[name] !== undefined) env[name] = process.env[name];
  }
  return env;
}
