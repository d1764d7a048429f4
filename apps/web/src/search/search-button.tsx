import "./search.css";
import { useEffect, useState } from "react";
import { Dialog } from "../design/dialog";
import { Icon } from "../design/icon";
import { SearchBox } from "./search-box";

export function SearchButton() {
  const [open, setOpen] = useState(false);
  const close = () => setOpen(false);

  useEffect(() => {
    function onKey(event: KeyboardEvent) {
      const typing =
        event.target instanceof Element && event.target.closest("input, textarea, select, dialog") !== null;
      const asked = event.ctrlKey || event.metaKey ? event.key === "k" : event.key === "/" && !typing;
      if (!asked || event.defaultPrevented) return;
      event.preventDefault();
      setOpen(true);
    }
    window.addEventListener("keydown", onKey);
    return () => window.removeEventListener("keydown", onKey);
  }, []);

  return (
    <>
      <button className="button search-button" aria-keyshortcuts="/ Control+K" onClick={() => setOpen(true)}>
        <Icon name="search" tone="neutral" />
        Search
        <kbd aria-hidden>/</kbd>
      </button>
      {open && (
        <Dialog label="Search" onClose={close}>
          <SearchBox onLeave={close} />
        </Dialog>
      )}
    </>
  );
}
