import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { steps } from '../../src/steps/index.js';
import { REPO } from '../support/project.js';
import { pageOf } from './blocks.js';

test('every link in the docs leads to a file, and to a heading in it', () => {
  const pages = [
    'README.md',
    'CONTRIBUTING.md',
    ...readdirSync(join(REPO, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
  ];
  const anchorsOf = (page) =>
    [...pageOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...pageOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(REPO, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test.each(['ansible', 'sparrowdo'])('all that docs/coming-from-%s.md names on the side of fleet exists', (tool) => {
  const ours = pageOf(`docs/coming-from-${tool}.md`).replace(/^\|[^|]*/gm, '');
  const record = (name) => readFileSync(join(REPO, 'test/promises/fixtures', name), 'utf8');
  const named = (pattern) => [...ours.matchAll(pattern)].map(([, name]) => name);
  const [flags, members] = [named(/[` ](--[a-z][\w-]+)/g), named(/\b(?:host|run)\.(\w+)/g)];
  expect([flags.length > 5, members.filter((name) => name in steps).length > 10]).toEqual([true, true]);
  expect(flags.filter((flag) => !new RegExp(`^fleet run ${flag}( |$)`, 'm').test(record('commands.txt')))).toEqual([]);
  expect(members.filter((name) => !new RegExp(`^ {4}(readonly )?${name}[(:<]`, 'm').test(record('types.txt')))).toEqual(
    [],
  );
});
