// Times `fleet hosts --tags … --json`, from start to exit, on generated inventories. Run `npm run build` first.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../bin/fleet.js', import.meta.url));
const COUNTS = [25_000, 50_000, 100_000];
const REPEATS = 3;
const EXPRESSION = 'database,zone==eu-*';

const record = (i) => ({
  host: `10.${i >> 16}.${(i >> 8) & 255}.${i & 255}`,
  name: `node${i}`,
  tags: { [i % 10 === 0 ? 'database' : 'web']: true, zone: i % 20 === 0 ? 'eu-1' : 'us-1' },
});
const roleOf = ({ tags }) => Object.keys(tags)[0];
const lines = (hosts, line) => `${hosts.map(line).join('\n')}\n`;

const FORMATS = {
  'hosts.ts': (hosts) => `export default Array.from({ length: ${hosts.length} }, (_, i) => (${record})(i));`,
  'hosts.json': (hosts) => JSON.stringify(hosts),
  'hosts.csv': (hosts) => `host,name,tags,zone\n${lines(hosts, (h) => [h.host, h.name, roleOf(h), h.tags.zone])}`,
  'hosts.ini': (hosts) =>
    lines(['database', 'web'], (role) => {
      const members = hosts.filter((h) => roleOf(h) === role);
      return `[${role}]\n${lines(members, (h) => `${h.name} ansible_host=${h.host} zone=${h.tags.zone}`)}`;
    }),
  'terraform.tfstate': (hosts) => {
    const instances = hosts.map((h, i) => ({
      index_key: i,
      attributes: {
        id: `i-${i}`,
        private_ip: h.host,
        availability_zone: h.tags.zone,
        tags: { Name: h.name, [roleOf(h)]: '' },
      },
    }));
    return JSON.stringify({
      version: 4,
      resources: [{ mode: 'managed', type: 'aws_instance', name: 'node', instances }],
    });
  },
  'hosts.yaml': (hosts) =>
    lines(hosts, (h) => `- host: ${h.host}\n  name: ${h.name}\n  tags: ${roleOf(h)},zone=${h.tags.zone}`),
};

function seconds(file, count) {
  const start = performance.now();
  const output = execFileSync(process.execPath, [BIN, 'hosts', '--hosts', file, '--tags', EXPRESSION, '--json'], {
    maxBuffer: 2 ** 30,
  });
  const elapsed = (performance.now() - start) / 1000;
  if (JSON.parse(output).length !== count / 20) throw new Error(`${file}: the wrong hosts were selected`);
  return elapsed;
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(FORMATS);
const folder = mkdtempSync(join(tmpdir(), 'fleet-bench-'));
try {
  console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}; best of ${REPEATS}`);
  console.log(`| Inventory | ${COUNTS.join(' | ')} |`);
  for (const name of wanted) {
    const times = COUNTS.map((count) => {
      const file = join(folder, name);
      writeFileSync(file, FORMATS[name](Array.from({ length: count }, (_, i) => record(i))));
      return Math.min(...Array.from({ length: REPEATS }, () => seconds(file, count)));
    });
    console.log(`| ${name} | ${times.map((time) => `${time.toFixed(2)} s`).join(' | ')} |`);
  }
} finally {
  rmSync(folder, { recursive: true });
}
