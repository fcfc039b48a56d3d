import { type Bench, FLEET } from '../bench.js';
import { inSeconds, inTurn, type Measure, measure, printTable, ratio } from '../measure.js';

const COUNTS = [25_000, 50_000, 100_000];
/** One host in a thousand has both. */
const EXPRESSION = 'database,zone==eu-*';

interface Machine {
  host: string;
  name: string;
  role: string;
  zone: string;
}

const lines = (machines: Machine[], line: (machine: Machine) => string): string => `${machines.map(line).join('\n')}\n`;
const json = (machines: Machine[]): string =>
  JSON.stringify(machines.map(({ host, name, role, zone }) => ({ host, name, tags: { [role]: true, zone } })));
const yaml = (machines: Machine[]): string =>
  lines(machines, (m) => `- host: ${m.host}\n  name: ${m.name}\n  tags:\n    ${m.role}: true\n    zone: ${m.zone}`);

const FORMATS: Record<string, (machines: Machine[]) => string> = {
  'hosts.ts': (machines) => `export default Array.from({ length: ${machines.length} }, (_, i) => {
    const { host, name, role, zone } = (${machine})(i);
    return { host, name, tags: { [role]: true, zone } };
  });`,
  'hosts.json': json,
  'hosts.yaml': yaml,
  // An anchor takes the file off the quick path.
  'anchors.yaml': (machines) => yaml(machines).replace('tags:', 'tags: &first'),
  'hosts.csv': (machines) => `host,name,tags,zone\n${lines(machines, (m) => Object.values(m).join())}`,
  'ansible.ini': (machines) =>
    ['database', 'web']
      .map((group) => {
        const members = machines.filter(({ role }) => role === group);
        return `[${group}]\n${lines(members, (m) => `${m.name} ansible_host=${m.host} zone=${m.zone}`)}`;
      })
      .join(''),
  'terraform.tfstate': (machines) => {
    const instances = machines.map(({ host, name, role, zone }, i) => ({
      index_key: i,
      attributes: { id: `i-${i}`, private_ip: host, availability_zone: zone, tags: { Name: name, [role]: '' } },
    }));
    return JSON.stringify({ version: 4, resources: [{ mode: 'managed', type: 'aws_instance', name: 'n', instances }] });
  },
};

export async function inventory(bench: Bench): Promise<void> {
  const rows: string[][] = [];
  for (const [name, write] of Object.entries(FORMATS)) {
    const ways = COUNTS.map((count) => {
      bench.write({ [`${count}/${name}`]: write(Array.from({ length: count }, (_, i) => machine(i))) });
      return [count, () => select(bench, `${count}/${name}`, count / 1000)];
    });
    const results = Object.values(await inTurn<string>(Object.fromEntries(ways), () => bench.runs));
    const [half, full] = results.slice(-2) as [Measure, Measure];
    rows.push([name, ...results.map(inSeconds), ratio(full, half), `${Math.round(full.megabytes)} MB`]);
  }
  const head = ['Inventory', ...COUNTS.map((count) => count.toLocaleString('en')), 'Last doubling', 'Memory'];
  printTable(`fleet hosts --tags '${EXPRESSION}', from start to exit, by number of hosts`, [head, ...rows]);
}

function machine(i: number): Machine {
  const host = `10.${i >> 16}.${(i >> 8) & 255}.${i & 255}`;
  return { host, name: `node${i}`, role: i % 8 === 0 ? 'database' : 'web', zone: i % 125 === 0 ? 'eu-1' : 'us-1' };
}

async function select(bench: Bench, file: string, expected: number): Promise<Measure> {
  const result = await measure([...FLEET, 'hosts', '--hosts', file, '--tags', EXPRESSION], bench);
  if (result.output.match(/^node\d+ /gm)?.length !== expected)
    throw new Error(`${file}: the wrong hosts were selected`);
  return result;
}
