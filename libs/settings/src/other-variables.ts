/** The command line's own variables. */
export const CLIENT_VARIABLES = ["KILN_URL", "KILN_TOKEN", "KILN_DEBUG", "KILN_OUTAGE_SECONDS", "KILN_DATA_DIR"];

/** Those that Kiln, its tests and its Compose file set, and those that Kubernetes sets for a service named kiln. */
const NO_SETTING = /^KILN_(SESSION|STARTED_ON|LISTEN|TEST_\w+|(\w+_)?SERVICE_(HOST|PORT\w*)|(\w+_)?PORT_\d+_\w+)$/;

/** The variables that can only be meant as settings of a server. */
export const serverVariables = (env: NodeJS.ProcessEnv) =>
  Object.keys(env).filter(
    (name) => name.startsWith("KILN_") && env[name] && !CLIENT_VARIABLES.includes(name) && !NO_SETTING.test(name),
  );
