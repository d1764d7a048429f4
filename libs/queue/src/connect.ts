import { Redis } from "ioredis";

const SILENCE_MS = 5000;

/**
 * Nothing in Redis is irreplaceable, so while it is unavailable commands fail at once instead of piling up. The client
 * keeps reconnecting, and drops a connection on which an answer is `silenceMs` overdue.
 */
export async function connectRedis(
  url: string,
  onError: (error: Error) => void,
  silenceMs = SILENCE_MS,
): Promise<Redis> {
  const options = {
    lazyConnect: true,
    enableOfflineQueue: false,
    commandTimeout: 10_000,
    socketTimeout: silenceMs,
    // The bus subscribes again by itself. The client would also bring back the channels that were left meanwhile.
    autoResubscribe: false,
    // After a failover the old primary stays connected, as a replica.
    reconnectOnError: (error: Error) => error.message.includes("READONLY"),
    retryStrategy: (tries: number) => Math.min(1000, 50 * tries),
  };
  const redis = url.startsWith("unix://")
    ? new Redis({ ...options, path: decodeURIComponent(url.slice("unix://".length)) })
    : new Redis(url, options);
  let lastError: Error | undefined;
  const remember = (error: Error) => (lastError = error);
  redis.on("error", remember);
  try {
    await redis.connect();
  } catch (error) {
    redis.disconnect();
    throw lastError ?? error;
  }
  // A subscriber sends nothing of its own, so only a ping can show that its connection is dead. A failure is reported
  // as an event.
  const heartbeat = setInterval(() => void Promise.allSettled([redis.ping()]), silenceMs / 2).unref();
  redis.once("end", () => clearInterval(heartbeat));
  return redis.off("error", remember).on("error", onError);
}
