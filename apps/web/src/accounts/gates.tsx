import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Loaded } from "../design/loaded";
import { Notice } from "../design/notice";
import { Login } from "./login";
import { sessionQuery, useMaintains } from "./session";

const ENDED = "Your session has ended";

/** A closed farm shows a stranger nothing but the login. */
export function FarmGate({ children }: { children: ReactNode }) {
  const { data: session, isFetched, failureCount } = useQuery(sessionQuery);
  const wasIn = useWasIn(session?.user);
  if (!isFetched && failureCount === 0) return null;
  if (!session?.closed || session.user !== null) return children;
  return (
    <main>
      <Login reason={wasIn ? ENDED : "This farm is for its users only"} />
    </main>
  );
}

interface RestrictedProps {
  to: "users" | "administrators" | { maintainersOf: string };
  children: ReactNode;
}

/** Asks a stranger to log in, and tells other users whom to ask. */
export function Restricted({ to, children }: RestrictedProps) {
  const query = useQuery(sessionQuery);
  const wasIn = useWasIn(query.data?.user);
  const project = typeof to === "object" ? to.maintainersOf : undefined;
  const maintains = useMaintains(project ?? "");
  return (
    <Loaded query={query}>
      {({ user, administrator }) => {
        if (user === null) return <Login reason={wasIn ? ENDED : "This page needs an account"} />;
        if (to === "users" || administrator || maintains) return children;
        return (
          <Notice tone="neutral" title={`This page is for ${project ? `maintainers of ${project}` : "administrators"}`}>
            <p>You are logged in as {user}. One of them can give you that role.</p>
          </Notice>
        );
      }}
    </Loaded>
  );
}

/** Logging out forgets the session altogether, so only one that ends by itself goes from a user to none. */
function useWasIn(user: string | null | undefined): boolean {
  const [wasIn, setWasIn] = useState(false);
  if (user !== null && wasIn !== (user !== undefined)) setWasIn(!wasIn);
  return wasIn;
}
