import { safeLine } from './terminal.js';

const SHORTEST_RANGE = 4;

/** Hosts' names, with a numbered series as `web01..web40`. Past `most` entries the rest are counted. */
export function nameList(names: string[], most = Infinity): string {
  const series: string[][] = [];
  for (const name of names) {
    const last = series.at(-1);
    if (last && successor(last.at(-1) ?? '') === name) last.push(name);
    else series.push([name]);
  }
  const entries = series.flatMap((run) => (run.length < SHORTEST_RANGE ? run.map((name) => [name]) : [run]));
  const shown = entries.slice(0, most).map((run) => (run.length > 1 ? `${run[0]}..${run.at(-1)}` : run[0]));
  const rest = entries.slice(most).flat().length;
  return safeLine(`${shown.join(', ')}${rest > 0 ? ` and ${rest} more` : ''}`);
}

function successor(name: string): string | undefined {
  const [, head, digits, tail] = /^(.*\D|)(\d{1,9})(\D*)$/.exec(name) ?? [];
  return digits && `${head}${String(Number(digits) + 1).padStart(digits.length, '0')}${tail}`;
}
