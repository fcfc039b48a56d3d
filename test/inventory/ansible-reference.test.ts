// Each inventory here is read by fleet and by the real ansible-inventory.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';
import { loadSources } from './support.js';

const INI = String.raw`
; two kinds of comment
loose.example.com   # ansible_port=1
both

[web]
web[08:11].example.com:2201 ansible_user=deploy
web-[a:c]-[0:4:2] roles=agent,server
both motto="two words" mark='a # b' cut=x#y path=C:\\dir
192.0.2.[1:2]

[db] # trailing
db1 ansible_host=2001:db8::1 ansible_port=2202 level=host
[2001:db8::2]:2203
2001:db8::3
typed int=7 float=1.10 octal=0644 yes=yes true=true True=True none=None list="[1, 'a']" map="{'a': {'b': 2}}" pair=1,2 text="'7'" empty= eq=a=b

[empty]

[prod:children]
web
db # why not
empty

[world:children]
prod

[world:vars]
level=world
spaced = a b  # kept
quoted="q"
count=3

[prod:vars]
level=prod

[all:vars]
level=all
ansible_user=admin

[web]
db1
`;

const YAML = `
all:
  vars: { level: all }
  hosts:
    loose:
  children:
    web:
      vars: &shared
        level: web
        ansible_user: deploy
      hosts:
        web[1:3]:2201:
        "[2001:db8::1]:2202":
        typed:
          <<: *shared
          level: host
          switches: [yes, No, on, OFF, y, "no", ~]
          numbers: [0644, 08, 0x1f, 1_000, 1.10, 1e3, 1.0e+3, -5, 1:30, .5, 1.2.3]
          text: |
            two
            lines
          raw: !unsafe plain
    a_first:
      vars: { level: priority, ansible_group_priority: 5 }
      hosts: { web1: }
    z_last:
      vars: { level: alphabet }
      hosts: { web1: , web2: { ansible_host: 192.0.2.2 } }
outside:
  children:
    web:
  hosts: single
`;

const LISTING = {
  web: { hosts: ['a', 'b'], vars: { level: 'web' }, children: ['db'] },
  db: ['c'],
  all: { vars: { ansible_user: 'admin' } },
};
const script = (listing) => `#!/bin/sh
case $1 in
  --list) echo '${JSON.stringify(listing)}' ;;
  --host) echo '{"asked": "'"$2"'"}' ;;
esac
`;

const VARS = {
  'hosts.ini':
    '[child]\na in_host=inline file_host=inline\nb\n[other]\nb\nc\n[parent:children]\nchild\n[child:vars]\nx=inline\ny=inline\n',
  'group_vars/all.yml': 'x: all\nin_host: all\nnested: { a: 1 }\n',
  'group_vars/parent': 'y: parent\nz: parent\nansible_port: 2200\n',
  'group_vars/child/10.yaml': 'z: first\nnested: { b: 2 }\n',
  'group_vars/child/20.json': '{"z": "second"}',
  'group_vars/child/30.txt': 'z: junk\n',
  'group_vars/child/.hidden.yml': 'hidden: true\n',
  'group_vars/child/40/deep.yml': 'deep: true\n',
  'group_vars/other.yml': 'z: other\nfrom: yml\n',
  'group_vars/other.yaml': 'from: yaml\n',
  'group_vars/unknown.yml': '{{ not read',
  'host_vars/a.yml': 'file_host: file\nansible_host: 192.0.2.1\n',
  'host_vars/c': '---\n# nothing\n',
};

const FOLDER = {
  'all/10-static': '[web]\na level=first\n',
  'all/20-more.yml': 'prod:\n  children:\n    web:\n  hosts:\n    a: { level: second }\n',
  'all/30-dynamic': script({ cloud: ['d'], _meta: { hostvars: { d: { ansible_host: '192.0.2.4' } } } }),
  'all/30-dynamic.ini': '[settings]\nregion = north\n',
  'all/sub/hosts': '[deep]\ne\n',
  'all/README.md': 'Not hosts.\n',
  'all/old.bak': 'gone\n',
  'all/group_vars/prod.yml': 'tier: 1\n',
};

const CASES = [
  ['INI without an extension', { hosts: INI }, 'hosts'],
  ['YAML without an extension', { hosts: YAML }, 'hosts'],
  ['JSON', { 'a.json': '{"web": {"hosts": {"a": {"n": 1}}, "children": {"db": {"hosts": {"b": null}}}}}' }, 'a.json'],
  ['group_vars and host_vars', VARS, 'hosts.ini'],
  ['a folder', FOLDER, 'all'],
  [
    'a script with _meta',
    { list: script({ ...LISTING, _meta: { hostvars: { a: { level: 'host' }, ghost: {} } } }) },
    'list',
  ],
  ['a script without _meta', { list: script(LISTING) }, 'list'],
];

/** What fleet should make of the output of `--list`. */
function hostsIn({ _meta, ...groups }) {
  const members = (name) => [...(groups[name]?.hosts ?? []), ...(groups[name]?.children ?? []).flatMap(members)];
  const named = Object.keys(groups).filter((name) => name !== 'all' && name !== 'ungrouped');
  const hosts = members('all').map((name) => {
    const {
      ansible_host: address = name,
      ansible_port: port,
      ansible_user: user,
      ...tags
    } = _meta.hostvars[name] ?? {};
    for (const group of named) if (members(group).includes(name)) tags[group] = true;
    return [name, { address, port, user, tags }];
  });
  return Object.fromEntries(hosts);
}

async function fleetReads(source) {
  const { hosts } = await loadSources([source]);
  return Object.fromEntries(hosts.map(({ name, address, port, user, tags }) => [name, { address, port, user, tags }]));
}

describe.skipIf(!has('Ansible inventories', { 'ansible-inventory': 'ansible-core' }))('as ansible-inventory', () => {
  test.each(CASES)('%s', async (_, files, source) => {
    const { path, dir, env, write } = project(files);
    const { stdout } = await promisify(execFile)('ansible-inventory', ['-i', source, '--list'], {
      cwd: dir,
      env: { ...env, ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: '1' },
    });
    const expected = hostsIn(JSON.parse(stdout, (_, value) => value?.__ansible_unsafe ?? value));
    expect(await fleetReads(path(source))).toEqual(expected);

    write({ 'saved/listing.json': stdout });
    expect(await fleetReads(path('saved/listing.json'))).toEqual(expected);
  });
});
