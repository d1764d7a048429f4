import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Loaded } from "../design/loaded";
import { Notice } from "../design/notice";
import { Login } from "./login";
import { sessionQuery, useIsMaintainer } from "./session";

const ENDED = "Your session has ended";

/** A closed farm shows anonymous visitors only the login form. */
export function FarmGate({ children }: { children: ReactNode }) {
  const { data: session, isFetched, failureCount } = useQuery(sessionQuery);
  const wasLoggedIn = useWasLoggedIn(session?.user);
  if (!isFetched && failureCount === 0) return null;
  if (!session?.closed || session.user !== null) return children;
  return (
    <main>
      <Login reason={wasLoggedIn ? ENDED : "This farm is for its users only"} />
    </main>
  );
}

interface RestrictedProps {
  to: "users" | "administrators" | { maintainersOf: string };
  children: ReactNode;
}

/** Asks an anonymous visitor to log in, and tells a user without the role who can grant it. */
export function Restricted({ to, children }: RestrictedProps) {
  const query = useQuery(sessionQuery);
  const wasLoggedIn = useWasLoggedIn(query.data?.user);
  const project = typeof to === "object" ? to.maintainersOf : undefined;
  const isMaintainer = useIsMaintainer(project ?? "");
  return (
    <Loaded query={query}>
      {({ user, administrator }) => {
        if (user === null) return <Login reason={wasLoggedIn ? ENDED : "This page needs an account"} />;
        if (to === "users" || administrator || isMaintainer) return children;
        return (
          <Notice tone="neutral" title={`This page is for ${project ? `maintainers of ${project}` : "administrators"}`}>
            <p>You are logged in as {user}. One of them can give you that role.</p>
          </Notice>
        );
      }}
    </Loaded>
  );
}

/**
 * Whether the session has expired. Logging out resets the query, so only an expiry changes the user directly to null.
 */
function useWasLoggedIn(user: string | null | undefined): boolean {
  const [wasLoggedIn, setWasLoggedIn] = useState(false);
  if (user !== null && wasLoggedIn !== (user !== undefined)) setWasLoggedIn(!wasLoggedIn);
  return wasLoggedIn;
}
