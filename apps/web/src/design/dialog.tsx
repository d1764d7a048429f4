import "./dialog.css";
import { type ReactNode, useCallback } from "react";

interface DialogProps {
  label: string;
  onClose: () => void;
  children: ReactNode;
}

/** Open for as long as it is rendered. The browser keeps the focus inside, and closes it on Escape. */
export function Dialog({ label, onClose, children }: DialogProps) {
  const open = useCallback((dialog: HTMLDialogElement) => {
    const opener = document.activeElement;
    if (!dialog.open) dialog.showModal();
    // An element that is removed, not closed, does not hand the focus back.
    return () => queueMicrotask(() => opener instanceof HTMLElement && opener.focus({ preventScroll: true }));
  }, []);
  return (
    <dialog
      ref={open}
      className="dialog"
      aria-label={label}
      onClose={onClose}
      onClick={({ target, currentTarget }) => target === currentTarget && onClose()}
    >
      {children}
    </dialog>
  );
}
