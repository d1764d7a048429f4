import { Redis } from "ioredis";

/**
 * Nothing in Redis is irreplaceable, so while it is away commands fail at once instead of piling up. The client keeps
 * reconnecting.
 */
export async function connectRedis(url: string, onError: (error: Error) => void): Promise<Redis> {
  const options = {
    lazyConnect: true,
    enableOfflineQueue: false,
    commandTimeout: 10_000,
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
  return redis.off("error", remember).on("error", onError);
}
