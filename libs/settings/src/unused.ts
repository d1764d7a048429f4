import { nearestName } from "./nearest";
import { CLIENT_VARIABLES, serverVariables } from "./other-variables";
import { SETTING_NAMES } from "./settings";

/** A warning for each `KILN_` variable that has no effect. Values are never repeated, since they may be secrets. */
export function unusedVariables(env: NodeJS.ProcessEnv): string[] {
  const warnings = serverVariables(env)
    .filter((name) => !SETTING_NAMES.includes(name))
    .map((name) => {
      const nearest = nearestName(name, [...SETTING_NAMES, ...CLIENT_VARIABLES]);
      return `${name} is no setting of Kiln, and has no effect${nearest ? `. Did you mean ${nearest}?` : ""}`;
    });
  if (env.KILN_MAIL_FROM && !env.KILN_SMTP_URL) warnings.push("KILN_MAIL_FROM has no effect without KILN_SMTP_URL");
  return warnings;
}
