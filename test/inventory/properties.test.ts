import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseEndpoint } from '../../src/inventory/address.js';
import { pythonValue } from '../../src/inventory/ansible/python-literal.js';
import { meaningOf } from '../../src/inventory/ansible/typed.js';
import { splitTexts } from '../../src/inventory/ansible/words.js';
import { readContent } from '../../src/inventory/content.js';
import { withOptions } from '../../src/inventory/context.js';
import { mergeEntries } from '../../src/inventory/merge.js';
import { expandRanges } from '../../src/inventory/ranges.js';
import { FleetError } from '../../src/support/errors.js';
import { parseSimpleYaml } from '../../src/support/simple-yaml.js';
import { decodeText } from '../../src/support/text-file.js';
import { parseYaml, toYaml } from '../../src/support/yaml.js';
import { resource, stateOf } from './support.js';

const textOf = (pieces, maxLength = 12) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((list) => list.join(''));
const awkward = textOf([...'ab1 0.:,;#-"\'\\[]{}=é\n', 'no', 'true', '<<'], 6);
const dataOf = (leaf, key) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, tie('value'), { maxKeys: 3, noNullPrototype: true }),
    ),
  })).value;
const data = dataOf(fc.oneof(awkward, fc.integer(), fc.boolean(), fc.constant(null)), awkward);

const hostsIn = (text, file) =>
  withOptions(
    { warn() {} },
    async () => mergeEntries(await readContent(text, { place: 'x', folder: '/none', file })).hosts,
  );

/** The text with a few stretches replaced by pieces. */
const damaged = (text, pieces) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(3), fc.constantFrom('', ...pieces)), { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce((now, [at, cut, piece]) => now.slice(0, at) + piece + now.slice(at + cut), text));

test('an endpoint comes apart as it was put together', () => {
  const address = fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain());
  fc.assert(
    fc.property(address, fc.integer({ min: 1, max: 65535 }), (host, port) => {
      expect(parseEndpoint(host, 'x')).toEqual({ address: host });
      const text = `u@${host.includes(':') ? `[${host}]` : host}:${port}`;
      expect(parseEndpoint(text, 'x')).toEqual({ address: host, user: 'u', port });
    }),
  );
});

test('a range gives each of its numbers once', () => {
  fc.assert(
    fc.property(
      fc.nat(99),
      fc.nat(50),
      fc.integer({ min: 1, max: 7 }),
      fc.constantFrom(0, 3),
      (from, span, step, width) => {
        const pad = (n) => String(n).padStart(width, '0');
        const expected = [];
        for (let n = from; n <= from + span; n += step) expected.push(`a${pad(n)}.b`);
        expect(expandRanges(`a[${pad(from)}:${pad(from + span)}:${step}].b`, 'x')).toEqual(expected);
      },
    ),
  );
});

test('quoted words and Python literals read back', () => {
  const meant = (value) => JSON.parse(JSON.stringify(value, (_, item) => meaningOf(item)));
  const python = (value) => {
    if (Array.isArray(value)) return `[${value.map(python).join(', ')}]`;
    if (value === null || typeof value === 'boolean') return { null: 'None', true: 'True', false: 'False' }[value];
    if (typeof value !== 'object') return JSON.stringify(value);
    return `{${Object.entries(value).map((pair) => pair.map(python).join(': '))}}`;
  };
  fc.assert(fc.property(data, (value) => void expect(meant(pythonValue(python(value)))).toEqual(value)));
  fc.assert(
    fc.property(fc.array(awkward), (words) => {
      expect(splitTexts(words.map((word) => `"${word.replace(/["\\]/g, '\\$&')}"`).join(' '))).toEqual(words);
    }),
  );
});

test('CSV cells read back under any separator', async () => {
  const cell = awkward.map((text) => `x${text}x`);
  await fc.assert(
    fc.asyncProperty(fc.array(cell, { minLength: 1 }), fc.constantFrom(...',;\t|'), async (notes, separator) => {
      const rows = notes.map((note, i) => `n${i}${separator}"${note.replaceAll('"', '""')}"`);
      const hosts = await hostsIn([`host${separator}note`, ...rows].join('\r\n'), 'a.csv');
      expect(hosts.map(({ tags }) => tags.note)).toEqual(notes);
    }),
  );
});

test('text reads back from every Unicode encoding', async () => {
  const text = fc.string({ unit: 'grapheme' }).map((tail) => `host ${tail}`);
  await fc.assert(
    fc.asyncProperty(
      text,
      fc.constantFrom('utf8', 'utf16le', 'utf16be', 'utf32le', 'utf32be'),
      async (value, encoding) => {
        expect(await decodeText(iconv.encode(value, encoding, { addBOM: true }), 'x')).toBe(value);
      },
    ),
  );
});

test('the YAML that fleet writes reads back', () => {
  fc.assert(fc.property(data, (value) => void expect(parseYaml(toYaml([value]), 'x').data).toEqual([value])));
});

test('the quick YAML reader agrees with the library, or leaves the text to it', () => {
  const sample = `---
# note
hosts:
- host: a:22  # note
  tags: [b, "c d", { e: 'f''g' }]
  more:
    h i: -1

    'j':
    k:
      - l
- m
n: {}
`;
  const pieces = [
    ...' \n:#-,[]{}"\'\\&*!|>?%.a\t\u00a0é',
    '  ',
    ': ',
    '- ',
    ' #',
    '\n  ',
    '\n- ',
    '---',
    '...',
    'host',
    '<<',
  ];
  const written = fc.tuple(data, fc.constantFrom('block', 'flow'), fc.boolean());
  const texts = fc.oneof(
    damaged(sample, pieces),
    textOf(['a', 'b: ', 'c:', ...pieces.slice(0, 12), '\n', '\n  ', '- ', '- a: ']),
    written.map(
      ([value, collectionStyle, indentSeq]) =>
        `a:\n${stringify([value], { collectionStyle, indentSeq, lineWidth: 0 }).replace(/^/gm, ' ')}`,
    ),
  );
  // Marks what was unquoted, to compare that too.
  const plain = (text) => (text === '' ? null : `plain ${text}`);
  let read = 0;
  fc.assert(
    fc.property(texts, (text) => {
      const quick = parseSimpleYaml(text, plain);
      if (!quick) return;
      read++;
      const full = parseYaml(text, 'x', { plain });
      expect(quick.data).toEqual(full.data);
      expect(quick.lines.get(quick.data.hosts ?? quick.data)).toEqual(full.lines.get(full.data.hosts ?? full.data));
    }),
    { numRuns: 5000 },
  );
  expect(read).toBeGreaterThan(500);
  expect(parseSimpleYaml(sample, plain)).toBeDefined();
});

test.each([
  ['a.ini', '[web]\na[1:2]:22 x="[1, 2]" ansible_ssh_args="-J b"\n[p:children]\nweb\n[p:vars]\nansible_user=u\n'],
  [
    'a.yml',
    'all:\n  vars: &v { a: 1 }\n  children:\n    web:\n      hosts:\n        a: { <<: *v, ansible_port: 22 }\n',
  ],
  ['a.yaml', '- host: u@a:22\n  tags: [b, c=d]\n- docker:e\n'],
  ['a.csv', 'host,port,tags\na,22,"b,c"\n'],
  ['a.json', '{"web": {"hosts": ["a"], "vars": {"b": 1}}, "_meta": {"hostvars": {"a": {"c": [1]}}}}'],
])('a damaged %s gives hosts or a FleetError', async (file, sample) => {
  const pieces = [...' \n:#-,;=[]{}"\'\\&*!@0\u00a0', 'null', '__proto__', 'constructor', 'all'];
  await fc.assert(
    fc.asyncProperty(damaged(sample, pieces), fc.constantFrom(file, undefined), async (text, name) => {
      const result = await hostsIn(text, name).catch((error) => error);
      if (!Array.isArray(result)) expect(result).toBeInstanceOf(FleetError);
    }),
    { numRuns: 400 },
  );
});

test('a state with attributes of any shape gives hosts or a FleetError', async () => {
  const types = [
    'aws_instance',
    'aws_eip',
    'docker_container',
    'proxmox_vm_qemu',
    'proxmox_virtual_environment_vm',
    'ansible_host',
    'ansible_group',
  ];
  const keys = [
    'id',
    'instance',
    'name',
    'public_ip',
    'tags',
    'labels',
    'ipconfig0',
    'ipv4_addresses',
    'network_interface_names',
    'variables',
    'groups',
    'ansible_host',
    '__proto__',
  ];
  const key = fc.constantFrom(...keys);
  const attributes = fc.dictionary(key, dataOf(fc.constantFrom('a', '10.0.0.1', '', 1, true, null), key));
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.constantFrom(...types), attributes)), async (list) => {
      const state = stateOf(...list.map(([type, values], i) => resource(`${type}.n${i}`, values)));
      const result = await hostsIn(state).catch((error) => error);
      if (!Array.isArray(result)) expect(result).toBeInstanceOf(FleetError);
    }),
  );
});
