import { Link } from "@tanstack/react-router";
import { PageHeader } from "../design/page-header";
import { Tabs } from "../design/tabs";

export function QueueHeader() {
  return (
    <>
      <PageHeader title="Queue" />
      <Tabs label="Queue">
        <Link to="/queue" activeOptions={{ exact: true, includeSearch: false }}>
          Unfinished work
        </Link>
        <Link to="/queue/failures">Cached failures</Link>
      </Tabs>
    </>
  );
}
