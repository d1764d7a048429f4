import { useQueryClient } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { followEvents } from "./event-stream";
import { startRefresher } from "./refresher";

/** Keeps every query up to date, and tells whether it can. */
export function useChanges(): { offline: boolean } {
  const client = useQueryClient();
  const [offline, setOffline] = useState(false);

  useEffect(() => {
    const refresher = startRefresher(client);
    const close = followEvents(
      "GET /events",
      {},
      {
        onOpen() {
          setOffline(false);
          // Nobody was listening until now, on the first connection too.
          refresher.refresh("everything");
        },
        onLost: () => setOffline(true),
        onEvent: ({ topics }) => refresher.refresh(topics),
      },
    );
    return () => {
      close();
      refresher.stop();
    };
  }, [client]);

  return { offline };
}
