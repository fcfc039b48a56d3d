// A file may be loaded with or without module hooks. It must behave the same.
import { expect, test } from 'vitest';
import { project } from '../support/project.js';

const hostsOf = async (files) => {
  const { json, stderr } = await project(files).fleet(['hosts', '--json', '--hosts', Object.keys(files)[0]]);
  expect(stderr).toBe('');
  return json.map(({ name }) => name).join();
};

test.each([
  [
    'types and top-level await',
    `interface A { n: string }\nconst a = (await { n: 'a' }) as A;\nexport default [a.n!] satisfies string[];`,
  ],
  [
    'imports of fleet and of Node',
    `/* import 'x' */ import {\n type Host, sh } from "fleet"\nimport os from 'os';\nexport default [sh\`a\` + os.EOL.trim()];`,
  ],
  ['an import further down', `const early = sh\`a\`;\nimport { sh } from 'fleet';\nexport default [early];`],
  [
    'an import inside text',
    `const text = \`\nimport x from 'fleet';\`;\nexport default [text.includes("'fleet'") ? 'a' : 'rewritten'];`,
  ],
  [
    'a namespace and an enum',
    `namespace N { export const a = 'a'; }\nenum E { x }\nexport default [N.a.repeat(E.x + 1)];`,
  ],
  ['import.meta', `export default [import.meta.url.split('?')[0].endsWith('/hosts.ts') ? 'a' : 'elsewhere'];`],
  [
    'no semicolons',
    `let hosts = ['x']\nif (!hosts) hosts = ['y']\ntype T = string\n;['a'].forEach((a: T) => (hosts = [a]))\nexport default hosts`,
  ],
  [
    'import.meta after a star',
    `const text = \`\n* \${import.meta.url}\`;\nexport default [text.includes('file:') ? 'a' : 'elsewhere'];`,
  ],
  ['a re-export', `export { default } from './other.js';`],
  ['a dynamic import', `export default (await import('./other.ts')).default;`],
  ['CommonJS', `module.exports = [require('path').basename('/x/a')];`],
])('an inventory with %s', async (_, text) => {
  expect(await hostsOf({ 'hosts.ts': text, 'other.ts': "export default ['a'];" })).toBe('a');
});

test.each([
  ['type A = 1;\ninterface B {\n}\nthrow new Error("stop");', 'my hosts.ts:4: stop'],
  ['const a = 1;\nconst a = 2;', 'my hosts.ts:2: The symbol "a" has already been declared'],
  ['\n\nexport default [;', 'my hosts.ts:3: Unexpected ";"'],
  [
    "import { nil } from 'fleet';\nexport default [nil];",
    "my hosts.ts: The requested module 'fleet' does not provide an export named 'nil'",
  ],
])('%j is an error with its place', async (text, message) => {
  const { code, stderr } = await project({ 'my hosts.ts': text }).fleet(['hosts', '--hosts', 'my hosts.ts']);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test('"fleet" is the running copy, whatever a tsconfig.json says, and its other paths hold', async () => {
  const files = {
    'hosts.ts': "import { sh } from 'fleet';\nimport { name } from '@lib';\nexport default [sh`a` + name];",
    'tsconfig.json': JSON.stringify({ compilerOptions: { paths: { fleet: ['./other'], '@lib': ['./lib.ts'] } } }),
    'other.js': "export const sh = () => 'other';",
    'lib.ts': "export const name = await 'b';",
  };
  expect(await hostsOf(files)).toBe('ab');
});

test('packages load in any format, in a project that calls itself CommonJS', async () => {
  const files = {
    'hosts.ts': `import { a } from 'old';\nimport { b } from 'typed';\nimport { c } from './c.cjs';
      import d from './d.json';\nexport default [await a, b, c, d.name];`,
    'package.json': '{ "type": "commonjs" }',
    'node_modules/old/index.js': "exports.a = require('./a');",
    'node_modules/old/a.js': "module.exports = 'a';",
    'node_modules/typed/package.json': '{ "type": "module", "exports": "./index.ts" }',
    'node_modules/typed/index.ts': "import { sh } from 'fleet';\nexport const b: string = sh`b`;",
    'c.cjs': "exports.c = require('./plain.js') && 'c';",
    'plain.js': 'this.sloppy = true;',
    'd.json': '{ "name": "d" }',
  };
  expect(await hostsOf(files)).toBe('a,b,c,d');
});

test('a file runs once, even if it fails, or another imports it later', async () => {
  const { fleet, read } = project({
    'fails.ts': `import { appendFileSync } from 'node:fs';\nappendFileSync('ran', 'x');\nJSON.parse('{');`,
    'fleetfile.ts': 'export const seen: string[] = [];\nexport default (host) => seen.push(host.name);',
    'watch.ts': `import { seen } from './fleetfile.js';\nexport default () => console.log('seen', seen);`,
  });
  expect([(await fleet(['hosts', '--hosts', 'fails.ts'])).code, read('ran')]).toEqual([2, 'x']);
  expect((await fleet(['run', '--hosts', 'localhost', '--watch', 'watch.ts'])).stdout).toContain(
    "seen [ 'localhost' ]",
  );
});

test('the bundle has the packages that templates load late', async () => {
  const { fleet, read } = project({
    'fleetfile.ts':
      "export default (host) => host.template(process.cwd() + '/out', { content: '{{ {\"a\": [1]} | to_yaml }}' });",
  });
  expect([(await fleet(['run', '--hosts', 'localhost'])).code, read('out')]).toEqual([0, 'a:\n- 1\n']);
});
