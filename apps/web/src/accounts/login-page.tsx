import { useRouter, useSearch } from "@tanstack/react-router";
import { useEffect } from "react";
import { Login } from "./login";
import { useSession } from "./session";

export function LoginPage() {
  const { next = "/" } = useSearch({ from: "/login" });
  const { history } = useRouter();
  const user = useSession()?.user;
  useEffect(() => {
    if (user) history.replace(next);
  }, [user, history, next]);
  return user ? null : <Login />;
}
