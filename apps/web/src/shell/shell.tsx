import "./shell.css";
import { Link, Outlet } from "@tanstack/react-router";
import { Notice } from "../design/notice";
import { useChanges } from "../live/use-changes";
import logo from "./kiln.svg";

export function Shell() {
  const { offline } = useChanges();
  return (
    <>
      <a className="skip-link button" href="#content">
        Skip to content
      </a>
      <header className="top-bar">
        <nav aria-label="Main">
          <span className="brand">
            <img src={logo} alt="" width={20} height={20} />
            Kiln
          </span>
          <Link to="/">Evaluations</Link>
          <Link to="/machines">Machines</Link>
        </nav>
      </header>
      <main id="content" className="stack" tabIndex={-1}>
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
