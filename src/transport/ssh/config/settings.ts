import { CUMULATIVE } from './keywords.js';
import type { Line } from './line.js';

const UNIT_SECONDS: Record<string, number> = { m: 60, h: 3600, d: 86_400, w: 604_800 };

/** The lines of ssh_config that hold for one host, by lower-case keyword. */
export class Settings {
  readonly lines = new Map<string, Line[]>();

  add(line: Line): void {
    const { keyword } = line;
    const rival = keyword === 'proxyjump' ? 'proxycommand' : keyword === 'proxycommand' ? 'proxyjump' : '';
    if (this.lines.has(rival)) return;
    const earlier = this.lines.get(keyword);
    if (!earlier) this.lines.set(keyword, [line]);
    else if (CUMULATIVE.has(keyword)) earlier.push(line);
  }

  /** Replaces whatever was read. */
  set(keyword: string, value: string, place = keyword): void {
    this.lines.set(keyword, [{ keyword, args: [value], raw: value, place }]);
  }

  text(keyword: string): string | undefined {
    return this.lines.get(keyword)?.[0]?.args[0];
  }

  /** As `text`, with `none` meaning that it is not set. */
  optional(keyword: string): string | undefined {
    const value = this.text(keyword);
    return value?.toLowerCase() === 'none' ? undefined : value;
  }

  list(keyword: string): string[] | undefined {
    return this.lines.get(keyword)?.flatMap((line) => line.args);
  }

  isOn(keyword: string, otherwise = false): boolean {
    const value = this.text(keyword);
    return value === undefined ? otherwise : !/^(no|false|off|none)$/i.test(value);
  }

  /** A time such as `90` or `1m30s`, in milliseconds. Zero and `none` give undefined. */
  time(keyword: string): number | undefined {
    const parts = [...(this.text(keyword) ?? '').toLowerCase().matchAll(/(\d+)(\D?)/g)];
    const seconds = parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * (UNIT_SECONDS[unit ?? ''] ?? 1), 0);
    return Math.min(seconds, 86_400) * 1000 || undefined;
  }

  placeOf(keyword: string): string | undefined {
    return this.lines.get(keyword)?.[0]?.place;
  }
}
