// Inputs whose cost could grow faster than they do.
import { createHash } from 'node:crypto';
import { type Bench, FLEET } from '../bench.js';
import { inSeconds, inTurn, type Measure, measure, printTable, ratio } from '../measure.js';

interface Case {
  sizes: [small: number, large: number];
  /** Writes the files for a size, and gives fleet's arguments. */
  prepare(bench: Bench, size: number): string[];
}

const FILTERS = [
  "items | groupby('id')",
  "items | sort(attribute='name')",
  "items | max(attribute='id')",
  "items | sum(attribute='list', start=[])",
  'items | unique',
  'items | intersect(items)',
  'items | difference(items)',
  "items | selectattr('id', 'in', range(items | length))",
  'items | slice(items | length)',
  "items | map(attribute='nested') | combine(recursive=true)",
];

const digest = (seed: unknown): string => createHash('sha256').update(String(seed)).digest('base64url');
const lines = (length: number, line: (i: number) => string): string =>
  Array.from({ length }, (_, i) => `${line(i)}\n`).join('');

const CASES: Record<string, Case> = {
  'secrets among 5,000 hosts, of which one prints 10 MB': {
    sizes: [1, 5000],
    prepare(bench, size) {
      const host = (i: number): string =>
        `node${i} ansible_connection=local ${i < size ? 'db_password' : 'note'}=${digest(i).slice(0, 20)}`;
      bench.write({ [`${size}.ini`]: lines(5000, host), output: lines(230_000, (i) => digest(`line ${i}`)) });
      return ['exec', '--hosts', `${size}.ini`, '--limit', 'node0', '--quiet', `cat ${bench.cwd}/output`];
    },
  },
  'items through ten filters of a template': {
    sizes: [20_000, 40_000],
    prepare(bench, size) {
      const content = FILTERS.map((filter) => `{{ ${filter} | length }}`).join('\n');
      bench.write({
        [`${size}.ts`]: `const items = Array.from({ length: ${size} }, (_, id) =>
            ({ id, name: 'n' + id, list: [id], nested: { all: { ['n' + id]: id } } }));
          export default (host) => host.template('${bench.cwd}/out', { content: ${JSON.stringify(content)}, vars: { items } });`,
      });
      return ['run', `${size}.ts`, '--hosts', 'localhost'];
    },
  },
  '`*?` in a glob that misses a name of 40 letters': {
    sizes: [1, 12],
    prepare: (_, size) => ['hosts', '--hosts', `${'a'.repeat(40)},`, '--limit', `!${'*?'.repeat(size)}x`],
  },
};

export async function costs(bench: Bench): Promise<void> {
  const rows: string[][] = [];
  for (const [name, { sizes, prepare }] of Object.entries(CASES)) {
    const way = (size: number): (() => Promise<Measure>) => {
      const args = prepare(bench, size);
      return () => measure([...FLEET, ...args], bench);
    };
    const { small, large } = await inTurn({ small: way(sizes[0]), large: way(sizes[1]) }, () => bench.runs);
    rows.push([name, sizes.join(' and '), inSeconds(small), inSeconds(large), ratio(large, small)]);
  }
  printTable('From start to exit, at two sizes', [['Number of', 'Sizes', 'Small', 'Large', 'Ratio'], ...rows]);
}
