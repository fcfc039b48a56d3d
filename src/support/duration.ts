/** Seconds as a number, or text such as `'500ms'`, `'90s'`, `'5m'`, `'2h'` or `'30d'`. */
export type Duration = number | string;

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 24 * 86_400_000;

/** Milliseconds, or undefined when the value is no duration. */
export function parseDuration(value: Duration): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)?$/.exec(String(value).trim());
  return match ? Math.round(Number(match[1]) * (UNIT_MS[match[2] ?? 's'] ?? 1)) : undefined;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))}s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes}m${seconds % 60 ? `${seconds % 60}s` : ''}`;
  return `${Math.floor(minutes / 60)}h${minutes % 60 ? `${minutes % 60}m` : ''}`;
}
