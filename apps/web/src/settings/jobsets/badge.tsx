import type { Jobset } from "@kiln/contracts";
import { useState } from "react";
import { apiUrl } from "../../api/request";
import { Command } from "../../design/command";
import { Field } from "../../design/form-fields";
import { Panel, PanelBody } from "../../design/panel";

export function Badge({ jobset: { project, name, branches } }: { jobset: Jobset }) {
  const [job, setJob] = useState("");
  const [label, setLabel] = useState("");
  const [branch, setBranch] = useState("");
  const page = `/projects/${encodeURIComponent(project)}/jobsets/${encodeURIComponent(name)}${job && `/jobs/${encodeURIComponent(job)}`}`;
  const path = { project, jobset: name };
  const query = { branch: branch || undefined, label: label || undefined };
  const image = job
    ? apiUrl("GET /projects/{project}/jobsets/{jobset}/jobs/{job}/badge.svg", { path: { ...path, job }, query })
    : apiUrl("GET /projects/{project}/jobsets/{jobset}/badge.svg", { path, query });
  // Markdown would end the address at a closing parenthesis.
  const whole = (path: string) => location.origin + path.replaceAll("(", "%28").replaceAll(")", "%29");
  return (
    <Panel title="Badge" aside={<img src={image} alt="The badge as it is now" height={20} />}>
      <PanelBody>
        <Field label="Job" placeholder="The whole jobset" onChange={({ target }) => setJob(target.value.trim())} />
        {branches.length > 0 && (
          <Field label="Branch" placeholder="Its own" onChange={({ target }) => setBranch(target.value.trim())} />
        )}
        <Field label="Label" maxLength={100} onChange={({ target }) => setLabel(target.value.trim())} />
        <Command>{`[![Build status](${whole(image)})](${whole(page)})`}</Command>
        <p className="muted">For a README. It shows only to those who may see the project.</p>
      </PanelBody>
    </Panel>
  );
}
