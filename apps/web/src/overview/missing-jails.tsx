import { jailConsequence } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { request } from "../api/request";
import { Notice, Verbatim } from "../design/notice";

/** The APIs that cannot run Nix in a jail. Only administrators may ask, since this is a weakness of the farm. */
export function MissingJails() {
  const { data: processes = [] } = useQuery({
    queryKey: ["processes"],
    queryFn: async () => (await request("GET /processes", { query: { limit: 5000 } })).items,
    refetchInterval: 30_000,
  });
  const byHost = new Map(processes.flatMap(({ host, missingJail }) => (missingJail ? [[host, missingJail]] : [])));
  return [...byHost].map(([host, missing]) => (
    <Notice
      key={host}
      tone={missing.required ? "bad" : "warning"}
      title={`The API on ${host} cannot make the evaluator's jail`}
    >
      <p>{jailConsequence(missing)}.</p>
      <Verbatim>{missing.reason}</Verbatim>
      <p>
        {missing.remedy} Then restart Kiln.
        {!missing.required && " To refuse evaluations until then, set KILN_REQUIRE_JAIL=true."}
      </p>
    </Notice>
  ));
}
