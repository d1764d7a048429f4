import { type ErrorComponentProps, Link } from "@tanstack/react-router";
import { Verbatim } from "../design/notice";
import { PageHeader } from "../design/page-header";

export function NotFoundPage() {
  return (
    <>
      <PageHeader title="Not found" />
      <p>
        There is no page at this address. <Link to="/">Go to the overview</Link>.
      </p>
    </>
  );
}

export function CrashPage({ error }: ErrorComponentProps) {
  return (
    <>
      <PageHeader title="This page could not be shown" />
      <p>If Kiln was upgraded while the page was open, reloading will mend it.</p>
      <Verbatim>{String(error)}</Verbatim>
    </>
  );
}
