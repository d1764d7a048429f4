import { useRouter } from "@tanstack/react-router";
import { useEffect, useRef } from "react";

/**
 * Moves the focus to the content of each new page. Otherwise it would be lost with the link that was followed, and a
 * screen reader would say nothing. A field or a tab of the new page that has the focus keeps it.
 */
export function usePageFocus() {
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
