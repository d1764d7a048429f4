const TURN_MS = 12;

/** Long work awaits the returned function often, which lets the browser draw the page every few milliseconds. */
export function timeSlicer(): () => Promise<void> | undefined {
  let since = performance.now();
  return () => {
    if (performance.now() - since < TURN_MS) return;
    // Unlike a timer, a message is delayed neither by nesting nor in a hidden tab.
    const { port1, port2 } = new MessageChannel();
    return new Promise((resolve) => {
      port1.onmessage = () => {
        port1.close();
        since = performance.now();
        resolve();
      };
      port2.postMessage(null);
    });
  };
}
