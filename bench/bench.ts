// What every suite works with: a scratch folder, and fleet set up in it.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Place } from './measure.js';
import { TEMPLATE } from './workload/items.js';
import { fleetScenario } from './workload/versions.js';

export const FLEET = [process.execPath, fileURLToPath(new URL('../bin/fleet.js', import.meta.url))];

export interface Bench extends Place {
  runs: number;
  peerRuns: number;
  write(files: Record<string, string>): void;
}

export function createBench(cwd: string, counts: Pick<Bench, 'runs' | 'peerRuns'>): Bench {
  const env = { PATH: process.env.PATH, HOME: cwd, FLEET_HOME: join(cwd, 'state'), LANG: 'C.UTF-8' };
  function write(files: Record<string, string>): void {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), content);
    }
  }
  write({ 'fleetfile.ts': fleetScenario(false), 'awaited.ts': fleetScenario(true), 't.j2': TEMPLATE });
  return { cwd, env, write, ...counts };
}

export function hostsModule(hosts: object[]): string {
  return `import type { HostRecord } from 'fleet';\n\nexport default ${JSON.stringify(hosts)} satisfies HostRecord[];\n`;
}
