import type { Hit } from "@kiln/contracts";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { linkOptions, useNavigate } from "@tanstack/react-router";
import { type KeyboardEvent, useEffect, useState } from "react";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Empty } from "../design/panel";
import { StatusLabel } from "../statuses/status";

const PAUSE_MS = 120;

export function SearchBox({ onLeave }: { onLeave: () => void }) {
  const [typed, setTyped] = useState("");
  const [text, setText] = useState("");
  const [chosen, setChosen] = useState(0);
  // Enter may be pressed before the hits have come.
  const [entered, setEntered] = useState(false);
  const navigate = useNavigate();
  useEffect(() => {
    const pause = setTimeout(() => setText(typed.trim()), PAUSE_MS);
    return () => clearTimeout(pause);
  }, [typed]);
  const query = useQuery({
    queryKey: ["search", text],
    queryFn: () => request("GET /search", { query: { q: text } }),
    enabled: text !== "",
    placeholderData: keepPreviousData,
    staleTime: 0,
    meta: { topics: [] },
  });
  const hits = text === "" ? [] : (query.data?.items ?? []);
  const current = text === typed.trim() && !query.isPlaceholderData && !query.isPending;

  function go(hit: Hit | undefined) {
    if (!hit) return;
    onLeave();
    void navigate(describe(hit).link);
  }

  useEffect(() => {
    if (entered && current) go(hits[chosen]);
  });

  function onKeyDown(event: KeyboardEvent) {
    const move = event.key === "ArrowDown" ? 1 : event.key === "ArrowUp" ? -1 : 0;
    if (move === 0 && event.key !== "Enter") return;
    event.preventDefault();
    if (move !== 0) setChosen((chosen + move + hits.length) % Math.max(1, hits.length));
    else setEntered(true);
  }

  return (
    <div className="search">
      <input
        role="combobox"
        aria-label="Search"
        aria-expanded={hits.length > 0}
        aria-controls="hits"
        aria-activedescendant={hits[chosen] && `hit-${chosen}`}
        placeholder="A job, a store path, a derivation or a commit"
        autoComplete="off"
        spellCheck={false}
        maxLength={500}
        value={typed}
        onChange={({ target }) => {
          setTyped(target.value);
          setChosen(0);
          setEntered(false);
        }}
        onKeyDown={onKeyDown}
      />
      <ul id="hits" role="listbox" aria-label="Results" aria-busy={!current} hidden={hits.length === 0}>
        {hits.map((hit, index) => {
          const { title, place } = describe(hit);
          return (
            <li
              key={index}
              id={`hit-${index}`}
              role="option"
              aria-selected={index === chosen}
              ref={index === chosen ? (item) => item?.scrollIntoView({ block: "nearest" }) : undefined}
              onClick={() => go(hit)}
            >
              <strong>{title}</strong>
              <span className="muted">{place}</span>
              {"status" in hit && <StatusLabel status={hit.status} />}
            </li>
          );
        })}
      </ul>
      {text !== "" && hits.length === 0 && (
        <Loaded query={query}>{() => current && <Empty>Nothing matches.</Empty>}</Loaded>
      )}
    </div>
  );
}

function describe(hit: Hit) {
  if (hit.kind === "step") {
    return { title: hit.name, place: "Step", link: linkOptions({ to: "/steps/$id", params: { id: hit.id } }) };
  }
  const { project, jobset } = hit;
  const where = `${project} / ${jobset}`;
  switch (hit.kind) {
    case "jobset":
      return {
        title: where,
        place: "Jobset",
        link: linkOptions({ to: "/projects/$project/jobsets/$jobset", params: { project, jobset } }),
      };
    case "job": {
      const link = linkOptions({
        to: "/projects/$project/jobsets/$jobset/jobs/$job",
        params: { project, jobset, job: hit.job },
      });
      return { title: hit.job, place: `Job of ${where}`, link };
    }
    case "build":
      return {
        title: hit.job,
        place: `Build ${hit.id} of ${where}`,
        link: linkOptions({ to: "/builds/$id", params: { id: hit.id } }),
      };
    case "evaluation": {
      const link = linkOptions({ to: "/evaluations/$id", params: { id: hit.id } });
      return { title: `${where} #${hit.id}`, place: `Evaluation at ${hit.revision.slice(0, 12)}`, link };
    }
  }
}
