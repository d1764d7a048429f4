import "./shell.css";
import { Link, Outlet, useRouter } from "@tanstack/react-router";
import { useEffect, useRef } from "react";
import { AccountMenu } from "../accounts/account-menu";
import { Notice } from "../design/notice";
import { useChanges } from "../live/use-changes";
import { SearchButton } from "../search/search-button";
import logo from "./kiln.svg";

export function Shell() {
  const { offline } = useChanges();
  const content = usePageFocus();
  return (
    <>
      <a className="skip-link button" href="#content">
        Skip to content
      </a>
      <header className="top-bar">
        <div>
          <span className="brand">
            <img src={logo} alt="" width={20} height={20} />
            Kiln
          </span>
          <nav aria-label="Main">
            <Link to="/">Overview</Link>
            <Link to="/evaluations">Evaluations</Link>
            <Link to="/queue">Queue</Link>
            <Link to="/machines">Machines</Link>
            <Link to="/settings">Settings</Link>
          </nav>
          <SearchButton />
          <AccountMenu />
        </div>
      </header>
      <main ref={content} id="content" className="stack" tabIndex={-1}>
        {offline && (
          <Notice tone="warning" title="The farm cannot be reached">
            <p>What you see may be out of date. This page catches up by itself when the farm is back.</p>
          </Notice>
        )}
        <Outlet />
      </main>
    </>
  );
}

/**
 * Moves the focus to the content of each new page. Otherwise it would be lost with the link that was followed, and a
 * screen reader would say nothing. A field or a tab of the new page that has the focus keeps it.
 */
function usePageFocus() {
  const router = useRouter();
  const content = useRef<HTMLElement>(null);
  useEffect(
    () =>
      router.subscribe("onRendered", ({ fromLocation, pathChanged }) => {
        if (!fromLocation || !pathChanged || content.current?.contains(document.activeElement)) return;
        content.current?.focus({ preventScroll: true });
      }),
    [router],
  );
  return content;
}
