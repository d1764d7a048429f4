import "./accounts.css";
import { useQueryClient } from "@tanstack/react-query";
import { Link, useLocation } from "@tanstack/react-router";
import { request } from "../api/request";
import { Action } from "../design/action";
import { useSession } from "./session";

export function AccountMenu() {
  const session = useSession();
  const client = useQueryClient();
  const { pathname, href } = useLocation();
  if (!session) return null;
  return (
    <div className="account-menu">
      {session.user === null ? (
        <Link to="/login" search={pathname === "/login" ? true : { next: href }}>
          Log in
        </Link>
      ) : (
        <>
          <Link to="/settings/account">{session.user}</Link>
          <Action run={() => request("DELETE /session").then(() => client.resetQueries())}>Log out</Action>
        </>
      )}
    </div>
  );
}
