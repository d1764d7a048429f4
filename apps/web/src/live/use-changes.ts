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
          // Changes may have been missed before the stream opened, even on the first connection.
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
