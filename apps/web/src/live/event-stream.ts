import { type EventOf, type EventRoute, type InputOf, resolveRoute } from "@kiln/contracts";

export interface EventStream {
  /** Called for each connection, so that the URL can say where to resume. */
  url(): string;
  onMessage(message: MessageEvent<string>): void;
  onOpen?(): void;
  onLost?(): void;
  /** The server's `end` event, after which the stream stays closed. */
  onEnd?(): void;
}

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 5000;

/**
 * Keeps a stream of server-sent events open while the tab is visible, and returns what closes it for good.
 * A browser has six connections to a host for all its tabs together, so hidden ones must give theirs back.
 */
export function followStream(stream: EventStream): () => void {
  let source: EventSource | undefined;
  let retry: number | undefined;
  let delay = FIRST_RETRY_MS;

  function disconnect() {
    source?.close();
    window.clearTimeout(retry);
  }

  function connect() {
    disconnect();
    if (document.hidden) return;
    source = new EventSource(stream.url());
    source.addEventListener("open", () => {
      delay = FIRST_RETRY_MS;
      stream.onOpen?.();
    });
    source.addEventListener("message", (message: MessageEvent<string>) => stream.onMessage(message));
    source.addEventListener("end", () => {
      close();
      stream.onEnd?.();
    });
    // EventSource's own retries stop at the first error status, which a proxy sends while the farm restarts.
    source.addEventListener("error", () => {
      disconnect();
      retry = window.setTimeout(connect, delay);
      delay = Math.min(delay * 2, LAST_RETRY_MS);
      stream.onLost?.();
    });
  }

  function close() {
    disconnect();
    document.removeEventListener("visibilitychange", connect);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
  return close;
}

interface EventHandlers<Event> extends Pick<EventStream, "onOpen" | "onLost"> {
  onEvent: (event: Event) => void;
}

/** Follows a route whose events are JSON. They are cast for the same reason as the answers of `request`. */
export function followEvents<R extends EventRoute>(
  route: R,
  input: InputOf<R>,
  { onEvent, ...handlers }: EventHandlers<EventOf<R>>,
): () => void {
  const { url } = resolveRoute(route, input);
  return followStream({
    ...handlers,
    url: () => url,
    onMessage: ({ data }) => onEvent(JSON.parse(data) as EventOf<R>),
  });
}
