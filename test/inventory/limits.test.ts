import { truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { load, loadSources, refusal } from './support.js';

const times = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n');
const laughs = times(12, (i) => `x-${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`);

test.each([
  ['a range', 'list', () => 'web[0:99999999999]', /limit of 100,000 hosts/],
  ['ranges that multiply', 'a.ini', () => 'a[0:999][0:999]', /limit of 100,000 hosts/],
  ['hosts', 'a.json', () => JSON.stringify(Array(500_001).fill('a')), /limit of 500,000/],
  ['hosts from ranges', 'list', () => times(1000, (i) => `n${i}-[1:100000]`), /limit of 500,000/],
  ['nested JSON', 'a.json', () => '['.repeat(100_000) + ']'.repeat(100_000), /limit of 100 levels/],
  ['nested YAML', 'a.yaml', () => '['.repeat(100_000), /limit of 100 levels/],
  ['indented YAML', 'a.yaml', () => times(500, (i) => `${' '.repeat(i)}a:`), /limit of 100 levels/],
  [
    'nested groups',
    'a.ini',
    () => `[g0]\na\n${times(200, (i) => `[g${i + 1}:children]\ng${i}`)}`,
    /limit of 100 levels/,
  ],
  ['aliases', 'a.yaml', () => `x-0: &a0 a\n${laughs}\nhosts: [a]`, /limit of 10,000,000 values/],
  ['the size of YAML', 'a.yaml', () => `- ${'a'.repeat(2 ** 25)}`, /limit of 32 MiB/],
  ['the size of YAML with anchors', 'a.yaml', () => `- &a ${'a'.repeat(2 ** 24)}`, /limit of 16 MiB/],
])('past the limit on %s', async (_, name, content, message) => {
  expect(await refusal(load({ [name]: content() }))).toMatch(message);
});

test('past the limit on file size', async () => {
  const file = project({ 'a.csv': '' }).path('a.csv');
  truncateSync(file, 2 ** 40);
  expect(await refusal(loadSources([file]))).toContain('limit of 256 MiB');
});

test('a script that prints without end is stopped', async () => {
  expect(await refusal(load({ list: '#!/bin/sh\nexec yes' }))).toContain('limit of 256 MiB');
});

test('a range at the limit is read', async () => {
  expect((await loadSources(['n[1:100000]'])).hosts).toHaveLength(100_000);
});

test('an error in a long YAML file has its line', async () => {
  const text = times(10_000, (i) => `- host: n${i}\n  ${i === 9000 ? 'usr' : 'user'}: u`);
  expect(await refusal(load({ 'a.yaml': text }))).toMatch(/^a.yaml:18001: unknown key/);
  expect(await refusal(load({ 'a.yaml': `${text}\n  user: v` }))).toMatch(/^a.yaml:20001: repeats a key/);
});
