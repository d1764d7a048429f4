import { formatCount } from "../units/format";
import { Notice, Verbatim } from "./notice";

export function Warnings({ warnings }: { warnings: string[] }) {
  if (warnings.length === 0) return null;
  return (
    <Notice tone="warning" title={formatCount(warnings.length, "warning")}>
      <Verbatim>{warnings.join("\n")}</Verbatim>
    </Notice>
  );
}
