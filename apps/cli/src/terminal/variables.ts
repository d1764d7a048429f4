import { unusedVariables } from "@kiln/settings";
import { printWarnings } from "./output";

/** A module of its own, so that a command loads the servers' settings only when the environment holds any. */
export const warnOfVariables = () => printWarnings(unusedVariables(process.env));
