import { useEffect, useRef, useState } from "react";
import { type Log, LogFeed, NO_LOG } from "./log-feed";

/** Follows an attempt's log. The beginning of a large one is fetched only once `all` is set. */
export function useLog(attempt: number, all: boolean): Log {
  const [log, setLog] = useState(NO_LOG);
  const feed = useRef<LogFeed>(null);

  useEffect(() => {
    const opened = (feed.current = new LogFeed(attempt, setLog));
    return () => opened.close();
  }, [attempt]);

  useEffect(() => {
    if (all) feed.current?.fetchAll();
  }, [attempt, all]);

  return log;
}
