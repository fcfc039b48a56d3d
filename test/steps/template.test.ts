import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { render } from '../../src/steps/files/jinja/render.js';
import { has } from '../support/needs.js';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

const VARS = {
  name: 'web 1',
  port: 80,
  on: true,
  nothing: null,
  empty: [],
  list: [3, 1, 2],
  map: { b: 2, a: { c: 'é' } },
  users: [
    { name: 'b', uid: 2, admin: true },
    { name: 'a', uid: 1, admin: false },
  ],
};

const CASES = [
  '{{ name }}:{{ port + 1 }} {{ on }} {{ list }} {{ map }} <{{ "<&>" }}>',
  '{% if empty %}yes{% elif map %}map{% else %}no{% endif %} {{ "a" if not empty else "b" }} {{ empty or "x" }}',
  '{% for n in list %}\n{{ loop.index }}/{{ loop.length }}={{ n }}{{ "," if not loop.last }}\n{% endfor %}',
  '{% for n in list if n > 1 %}{{ loop.index0 }}{{ n }}{% else %}none{% endfor %}{% for n in empty %}{% else %}none{% endfor %}',
  '{% for k, v in map.items() %}{{ k }}={{ v }};{% endfor %} {% for k in map %}{{ k }}{% endfor %} {{ map | dictsort | first | first }}',
  'a   {%- if on -%}   b   {%- endif %} {# note #}c {% raw %}{{ kept }}{% endraw %} ${#x} #}',
  '{% set ns = namespace(sum=0) %}{% for n in list %}{% set ns.sum = ns.sum + n %}{% endfor %}{{ ns.sum }}',
  '{% set x = 1 %}{% for n in list %}{% set x = n %}{% endfor %}{{ x }}{% set text %}in {{ port }}{% endset %} {{ text }}',
  '{% macro row(a, b="z") %}{{ a }}-{{ b }}{% endmacro %}{{ row(1) }} {{ row(1, b=2) }}',
  '{{ missing | default("d") }} {{ missing.a.b | default(1) }} {{ "" | default("e", true) }} {{ missing is defined }} {{ nothing is none }}',
  '{{ 7 // 2 }} {{ 7 % 4 }} {{ -7 % 4 }} {{ 2 ** 3 }} {{ 7 / 2 }} {{ "=" * 3 }} {{ 1 ~ 2 }} {{ list + [4] }} {{ 1 < port <= 80 }}',
  '{{ list[0] }} {{ list[-1] }} {{ list[1:] }} {{ name[:3] }} {{ name.split(" ")[1] }} {{ name.upper() }} {{ 2 in list }} {{ "b" not in map }}',
  '{{ list | sort | join(",") }} {{ list | max }} {{ list | sum }} {{ list | length }} {{ list | reverse | list }} {{ range(1, 4) | list }}',
  '{{ users | selectattr("admin") | map(attribute="name") | list }} {{ users | sort(attribute="uid") | join(" ", attribute="name") }}',
  '{{ list | select("odd") | list }} {{ list | map("string") | join }} {{ [1, 1, 2] | unique }} {{ list | difference([1]) | sort }}',
  '{{ map | to_json }} {{ map | combine({"b": 3}) }} {{ map | dict2items | map(attribute="key") | list }}\n{{ map | to_nice_json }}',
  '{{ map | to_nice_yaml }}',
  '{{ name | replace(" ", "_") | upper }} {{ name | quote }} {{ name | b64encode }} {{ name | urlencode }} {{ name | hash("sha256") }}',
  '{{ name | regex_replace("^(\\\\w+) (\\\\d)$", "\\\\2.\\\\1") }} {{ name | regex_search("\\\\d") }} {{ name is match("web") }}',
  '{{ "42" | int + 1 }} {{ 2.567 | round(1) }} {{ "yes" | bool }} {{ on | ternary("y", "n") }} {{ "%s:%03d" | format(name, port) }}',
  '{{ "a\nb" | indent(2) }} {{ "/a/b.c" | basename }} {{ "/a/b.c" | dirname }} {{ "1.10" is version("1.9", ">") }}\n{{ name | comment }}',
  '{{ missing is defined == false }} {{ port is divisibleby 4 }} {{ nothing is not none or on }} {{ on == 1 }}',
  '{% macro m(name) %}{{ name | default("d") }}{% endmacro %}{{ m() }} {{ {name: 1} }} {{ {"a": {"b": [1,]}} }}',
  '{% set d = {} %}{% set _ = d.update(b=2) %}{{ d }} {{ on | ternary("y", missing) }} {{ none | ternary(1, 2, 3) }}',
  '{{ "%02X %+d %05d %.2s %.0f" % (10, 5, -42, "abc", 2.5) }} {{ "%(a)s" | format(a=1) }} {{ "{{}} {}".format(1) }}',
  '{{ "0x10" | int }} {{ "0o755" | int(base=8) }} {{ "12x" | int(base=16) }} {{ 2.675 | round(2) }} {{ "-5".zfill(4) }}',
  '{{ "a  b  c".split(None, 1) }} {{ "a,b,c".split(",", maxsplit=1) }} {{ "ab" | center(5) }} {{ "a-b c" | title }}',
  `{{ "it's" | quote }} {{ none | quote }} {{ '"<' | e }} {{ "<" | tojson }} {{ "" | wordcount }} {{ "a" | comment("c") }}`,
  '{{ {"a": "b c*~"} | urlencode }} {{ "a//b" | dirname }} {{ "a b-" | regex_escape }} {{ 80 | e }} {{ "<" | escape }}',
  '{{ "A" | regex_findall("a", ignorecase=true) }} {{ "WEB" is match("web", ignorecase=true) }} {{ "1a" is version("1b", "<") }}',
  '{{ ["a", "A"] | unique }} {{ [map, map | combine({"z": 1})] | unique(attribute="b") | length }}',
  '{{ list | batch(2, 0) | list }} {{ list | slice(2, fill_with=0) | list }} {{ users | sort(attribute="admin,name") | first }}',
  '{{ users | items2dict(key_name="name", value_name="uid") | dict2items(key_name="k") }}',
  '{{ " <p a=1>x <!-- <b> -->  y</p> <z" | striptags }}',
  '{% for admin, some in (users + users) | groupby("admin") %}{{ admin }}={{ some | length }};{% endfor %}',
  '{{ [[1], [2, [3]]] | sum(start=[0]) }} {{ list | select("in", [1, 3]) | list }} {{ users | intersect(users[1:]) }}',
  '{{ map | combine({"a": {"d": 1}}, {"b": {"x": 1}}, {"b": {"y": 2}}, recursive=true) }} {{ range(7) | slice(3) | list }}',
  '{% include "part.j2" %}|{% from "macros.j2" import twice %}{{ twice(port) }}',
];

const OBJECTS = {
  set: new Set(['a']),
  noSet: new Set(),
  pairs: new Map([['k', 1]]),
  instance: new (class {})(),
  url: new URL('http://example.com/'),
  nan: Number.NaN,
};

const PARTS = { 'part.j2': 'part of {{ name }}\n', 'macros.j2': '{% macro twice(n) %}{{ n * 2 }}{% endmacro %}' };

describe.skipIf(!has('templates beside Ansible', { ansible: 'ansible-core' }))('beside Ansible', () => {
  test('the same template gives the same file', async () => {
    const source = `${CASES.join('.\n====\n')}.\n`;
    const { dir, env, path, read } = project({ ...PARTS, 'all.j2': source, 'vars.json': JSON.stringify(VARS) });
    const args = ['localhost', '-m', 'template', '-a', 'src=all.j2 dest=./theirs', '-e', '@vars.json'];
    execFileSync('ansible', args, { cwd: dir, env, stdio: ['ignore', 'pipe', 'pipe'] });
    await playOk(local(), (host) => host.template(path('ours'), { src: path('all.j2'), vars: VARS }));
    expect(read('ours').split('====\n')).toEqual(read('theirs').split('====\n'));
  });
});

test('sees vars over tags over facts over config, bare or by their group', async () => {
  const { path, read } = project();
  const content = '{{ a }} {{ b }} {{ c }} {{ tags.a }} {{ config.b }} {{ cpus == facts.cpus }} {{ host.name }}';
  const record = local({ name: 'here', tags: { a: 'tag', b: 'tag' } });
  const config = { b: 'config', c: 'config', cpus: 'config' };
  await playOk(record, (host) => host.template(path('out'), { content, vars: { a: 'var' } }), { config });
  expect(read('out')).toBe('var tag config tag config True here');
});

// Ansible's template module doubles the backslashes in {{ }}, so these cannot stand among the cases above.
test.each([
  [String.raw`'a,b' | regex_replace(',', '\\n')`, 'a\nb'],
  [String.raw`'ab' | regex_replace('\Aa', '[\g<0>$1]')`, '[a$1]b'],
  [String.raw`'aa\n' | regex_replace('(?P<x>a)(?P=x)$', '\\1')`, 'a\n'],
  [String.raw`'\x41\u00e9'`, 'Aé'],
])('{{ %s }} means what it does to Python', async (expression, expected) => {
  expect(await render({ content: `{{ ${expression} }}`, folder: '.' }, () => undefined, {})).toBe(expected);
});

test.each([
  ['one\n{{ prot }}', /t\.j2:2: .*prot/],
  ['{# a\nb #}\n{% if missing %}{% endif %}', /t\.j2:3: .*missing/],
  ['\n\n{% for x in map.nil %}{% endfor %}', /t\.j2:3: .*map\.nil/],
  ['{{ missing | upper }}', /t\.j2:1: .*missing/],
  ['{{ unset }}', /t\.j2:1: .*unset/],
  ['{% include "bad.j2" %}', /bad\.j2:2: .*inner/],
  ['\n{{ port | jion }}', /t\.j2:2: there is no filter "jion".*join/],
  ['\n{% if on %}', /t\.j2.*not a valid template/],
  ['{% include "t.j2" %}', /nested deeper/],
  ['{{ map | combine(map, list_merge="append") }}', /t\.j2:1: .*no argument "list_merge"/],
  ['{{ name.startswith("e", 1) }}', /too many arguments/],
  ['{{ name | indent(width=missing) }}', /"missing" is undefined/],
  ['{{ users | items2dict }}', /"key" is undefined/],
  ['{{ ["x"] | sum }}', /sum needs a number/],
  ['{{ "%e" % port }}', /cannot format with %e/],
  ['{{ set }}', /t\.j2:1: cannot print a Set: use \| list/],
  ['{{ "a" ~ [pairs] }}', /cannot print a Map/],
  ['{{ {"a": set} | to_json }}', /cannot print a Set/],
  ['{{ instance }}', /cannot print an object/],
  ['{{ nan }}', /cannot print NaN/],
  ['{{ 2 ** 64 }}', /would lose digits/],
  ['{{ "hunter2, and the rest of a secret" | from_json }}', /^(?!.*hunter2).*t\.j2:1: from_json.*not valid JSON/s],
])('%j is an error with its place, and nothing is written', async (text, message) => {
  const { path, read } = project({ 't.j2': text, 'bad.j2': '\n{{ inner }}', out: 'old' });
  const vars = { ...VARS, ...OBJECTS, unset: undefined };
  const { build } = await play(local(), (host) => host.template(path('out'), { src: path('t.j2'), vars }));
  expect([build.error, read('out')]).toEqual([expect.stringMatching(message), 'old']);
});

async function rendered(content, { tags = {}, ...options } = {}) {
  const { path, read } = project({ out: '' });
  const scenario = (host) => host.template(path('out'), { content, vars: OBJECTS });
  const { build, warnings } = await play(local({ name: 'mail', tags }), scenario, options);
  return { text: read('out'), error: build.error, warnings };
}

test('a Set and a Map show what they hold, and an object with a text of its own prints it', async () => {
  const { text } = await rendered('{{ set | list }} {{ 1 if set }}{{ 2 if noSet }} {{ pairs.items() }} {{ url }}');
  expect(text).toBe("['a'] 1 [['k', 1]] http://example.com/");
});

test.each([
  ['{{ version }}', { config: { version: '2.3.1' } }, /"version" has two meanings: .* facts\.version, and not config/],
  ['{{ host }}', { tags: { host: 'db' } }, /fleet's own host, and not tags\.host/],
  ['{{ db }}', { tags: { db: true }, config: { db: 'x' } }, /tags\.db, and not config\.db/],
  ['{{ config.version }} {{ facts.version }} {{ port }}', { tags: { port: 1 }, config: { version: 2, port: 2 } }, null],
])('%s warns only if a name has two meanings', async (content, options, warning) => {
  expect((await rendered(content, options)).warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

describe('a value that is a secret', () => {
  const secrets = { 'mail.smtp_password': 'hunter2', 'mail.users.0.password': 'hunter3', TOKEN: 'hunter4' };
  const options = { secrets, tags: { users: [{}] } };

  test.each([
    ['{{ smtp_password }}', "run.secret(host.name + '.smtp_password')"],
    ['{{ host.tags.smtp_password | upper }}', "'.smtp_password')"],
    ['{% for user in users %}{{ user.password }}{% endfor %}', "'.users.0.password')"],
    ['{{ TOKEN }}', "run.secret('TOKEN')"],
  ])('%s says so', async (content, remedy) => {
    const { error, warnings } = await rendered(content, options);
    expect([error, error, warnings]).toEqual([
      expect.stringContaining('is a secret'),
      expect.stringContaining(remedy),
      [],
    ]);
  });

  test('gets a warning where a default takes its place', async () => {
    const { text, warnings } = await rendered('{{ smtp_password | default("none") }}', options);
    expect([text, warnings]).toEqual(['none', [expect.stringContaining('"smtp_password" is a secret')]]);
  });
});
