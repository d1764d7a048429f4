export const formatNumber = (value: number) => value.toLocaleString("en");

export const formatCount = (count: number, noun: string) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;

export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const value = bytes / 1024 ** power;
  return `${value.toFixed(power > 0 && value < 10 ? 1 : 0)} ${units[power] ?? ""}`;
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.max(0, Math.round(milliseconds))}ms`;
  if (milliseconds < 10_000) return `${Math.floor(milliseconds / 100) / 10}s`;
  const seconds = Math.floor(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds}s`;
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

export function formatTimeLeft(milliseconds: number): string {
  if (milliseconds < -5000) return "taking longer than expected";
  if (milliseconds < 5000) return "nearly done";
  // Longer times are rounded more, but never by much above a tenth.
  const seconds = Math.round(milliseconds / 1000);
  if (seconds < 30) return `done in about ${seconds}s`;
  if (seconds < 120) return `done in about ${5 * Math.round(seconds / 5)}s`;
  if (seconds < 300) return `done in about ${Math.round(seconds / 30) / 2}m`;
  const minutes = Math.round(seconds / 60);
  return `done in about ${minutes < 120 ? `${minutes}m` : `${Math.round(minutes / 30) / 2}h`}`;
}

export function formatAge(milliseconds: number): string {
  const minutes = Math.floor(milliseconds / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${formatCount(minutes, "minute")} ago`;
  const hours = Math.floor(minutes / 60);
  return `${hours < 48 ? formatCount(hours, "hour") : formatCount(Math.floor(hours / 24), "day")} ago`;
}

export function formatMetric(value: number, unit: string | null): string {
  const figure = value.toLocaleString("en", { maximumSignificantDigits: 15 });
  return unit === null ? figure : `${figure} ${unit}`;
}
