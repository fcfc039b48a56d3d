import { symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { load, loadSources, refusal } from './support.js';

const withVars = (vars) => load({ 'a.ini': `other\na ${vars}\n` });
const VAULT = '!vault |\n        $ANSIBLE_VAULT;1.1;AES256\n        3031';

test.each([
  ['ansible_host=192.0.2.1 ansible_port=2222 ansible_user=u', { address: '192.0.2.1', port: 2222, user: 'u' }],
  [
    'ansible_ssh_host=old ansible_host=new ansible_ssh_port="22" ansible_ssh_user=u',
    { address: 'old', port: 22, user: 'u' },
  ],
  ['ansible_ssh_private_key_file=~/.ssh/k', { identity: `${homedir()}/.ssh/k` }],
  ['ansible_ssh_private_key_file=package.json', { identity: resolve('package.json') }],
  ['ansible_ssh_private_key_file=keys/k', { identity: expect.stringMatching(/fleet-test-\w+\/keys\/k$/) }],
  ['ansible_become=yes', { sudo: true }],
  ['ansible_become=false', { sudo: false }],
  ['ansible_connection=local ansible_host="{{ unused }}" ansible_port=22', { transport: 'local' }],
  ['ansible_host=localhost ansible_port=2222', { transport: 'ssh', port: 2222 }],
  ['ansible_host=localhost ansible_connection=ssh', { transport: 'ssh' }],
  [
    'ansible_connection=community.docker.docker ansible_ssh_host=b ansible_user=u',
    { transport: 'docker', address: 'a', user: 'u' },
  ],
  ['ansible_docker_host=b ansible_docker_user=u', { transport: 'ssh', address: 'a' }],
  ['ansible_ssh_common_args="-o ProxyJump=u@gate:2222"', { jump: 'u@gate:2222' }],
  ['ansible_ssh_extra_args="-AJ gate"', { jump: 'gate' }],
  [`ansible_ssh_common_args='-o ProxyCommand="ssh -W %h:%p -q -p 2222 u@gate"'`, { jump: 'u@gate:2222' }],
])('%s sets the connection, and no tag', async (vars, expected) => {
  const { byName, warnings } = await withVars(vars);
  expect(byName.a).toMatchObject(expected);
  expect([byName.a.tags, warnings]).toEqual([{}, []]);
});

test.each([
  ['ansible_host="{{ lookup(1) }}"', 'ansible_host holds Jinja'],
  ['ansible_connection="{{ how }}"', 'ansible_connection holds Jinja'],
  ['ansible_connection=winrm', 'no "winrm" connection'],
  ['ansible_connection=docker ansible_docker_extra_args="-H elsewhere"', 'ansible_docker_extra_args'],
  ['ansible_ssh_executable=./tunnel.sh', 'ansible_ssh_executable'],
  ['ansible_ssh_common_args="-F other.cfg"', 'cannot follow -F'],
  [`ansible_ssh_common_args='-o ProxyCommand="tunnel %h"'`, 'cannot follow ProxyCommand'],
])('a host with %s is named and left out', async (vars, cause) => {
  const { addresses, warnings } = await withVars(vars);
  expect(Object.keys(addresses)).toEqual(['other']);
  expect(warnings).toEqual([expect.stringMatching(new RegExp(`left out, since.*${cause}.*: a$`))]);
});

test.each([
  ['ansible_become=true ansible_become_user=postgres', /becomes only root/],
  ['ansible_ssh_common_args="-o Compression=yes"', /Compression is ignored/],
  ['Ansible_Host=192.0.2.1', /Ansible_Host is not in lower case/],
  ['url="{{ base }}/x"', /url holds Jinja/],
  ['ansible_password="{{ vault_password }}"', /use --ask-password/],
])('%s is named, and the host kept', async (vars, message) => {
  const { byName, warnings, passwords } = await withVars(vars);
  expect([byName.a.address, byName.a.sudo, passwords.size]).toEqual(['a', undefined, 0]);
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test('passwords and keys become secrets, never tags', async () => {
  const { hosts, passwords, secrets } = await load({
    'a.yml': `all:
  hosts:
    a:
      ansible_ssh_pass: one
      ansible_become_password: two
      db: { name: shop, adminPassword: three }
      deploy: "-----BEGIN OPENSSH PRIVATE KEY-----"
      proxy_pass: http://app
`,
  });
  expect(hosts[0].tags).toEqual({ db: { name: 'shop' }, proxy_pass: 'http://app' });
  expect(passwords.get('a')).toEqual({ ssh: 'one', sudo: 'two' });
  expect([...secrets.keys()]).toEqual([
    'a.ansible_ssh_pass',
    'a.ansible_become_password',
    'a.db.adminPassword',
    'a.deploy',
  ]);
});

test("a password is masked in a run's output, also when it came through ansible()", async () => {
  const { fleet } = project({
    'hosts.ts':
      "import { ansible } from 'fleet';\nexport default (await ansible('a.ini')).map((host) => ({ ...host }));",
    'a.ini': 'a ansible_connection=local db_password=hunter2hunter2',
    'fleetfile.ts':
      "export default (host, run) => host.log('is', run.secret('a.db_password'), run.secret('a.db_password').length);",
  });
  const { stdout, stderr, code } = await fleet(['run', '--verbose']);
  expect([code, stdout + stderr]).toEqual([0, expect.stringMatching(/is \S+ 14/)]);
  expect(stdout + stderr).not.toContain('hunter2');
});

test('vault values are named, not guessed', async () => {
  const { byName, warnings } = await load({
    'a.yml': `all:\n  hosts:\n    a:\n      token: ${VAULT}\n    b:\n      ansible_host: ${VAULT}\n`,
    'group_vars/all': '$ANSIBLE_VAULT;1.1;AES256\n3031\n',
  });
  expect(byName).toEqual({ a: expect.objectContaining({ tags: {} }) });
  expect(warnings).toEqual([
    expect.stringContaining('group_vars/all: is encrypted'),
    expect.stringMatching(/token is encrypted.*: a$/),
    expect.stringMatching(/left out, since ansible_host is encrypted.*: b$/),
  ]);
});

test("a variable with a group's name does not put its host in the group", async () => {
  const { byName } = await load({ 'a.ini': '[web]\na db=main\n[db]\nb\n' });
  expect([byName.a.tags, byName.b.tags]).toEqual([{ web: true, var_db: 'main' }, { db: true }]);
});

test.each([
  ['a.ini', '[web]\na hunter2', /a.ini:2: expected NAME=VALUE/],
  ['a.ini', '[web]\na ansible_password="hunter2', /a.ini:2: a quote is not closed/],
  ['a.ini', '[web]\nansible_password=hunter2', /a.ini:2: this is not a host/],
  ['a.ini', '[web servers]\na', /a.ini:1: this is not a section heading/],
  ['a.ini', '[web:var]\na=1', /unknown kind of section/],
  ['a.ini', '[web]\na\n[wbe:vars]\nx=1', /a.ini:3: .*"wbe" is not defined\nDid you mean "web"/],
  ['a.ini', '[a:children]\nb\n[b:children]\na\n[a]\nh', /its own ancestor/],
  ['a.ini', 'web[9:1]', /"\[9:1\]" is not a range/],
  ['a.ini', 'a ansible_port=ssh', /"ssh" is not a port/],
  ['a.ini', 'a ansible_host=10.1', /four numbers/],
  ['a.yml', 'web:\n  hosts:\n    - a', /"hosts" is a list/],
  ['a.yml', 'plugin: aws_ec2', /ansible-inventory -i FILE --list/],
  ['a.yml', '$ANSIBLE_VAULT;1.1;AES256\n3031', /ansible-vault view/],
])('%s with %j is refused', async (name, text, cause) => {
  const message = await refusal(load({ [name]: text }));
  expect(message).toMatch(cause);
  expect(message).not.toContain('hunter2');
});

test('no script runs in a folder that is plainly something else', async () => {
  const { dir, read } = project({ a: '#!/bin/sh\necho ran >"$0.log"', 'a.log': '', 'fleetfile.ts': '' });
  expect(await refusal(loadSources([dir]))).toContain('fleetfile.ts, which is no Ansible inventory');
  expect(read('a.log')).toBe('');
});

test("fleet's own list in a folder is refused", async () => {
  expect(await refusal(load({ 'a.yaml': '- a' }, { sources: ['.'] }))).toContain('a --hosts of its own');
});

test('a folder that links to itself is refused', async () => {
  const { dir, path } = project({ hosts: 'a' });
  symlinkSync(dir, path('again'));
  expect(await refusal(loadSources([dir]))).toContain('is a link to a folder that holds it');
});
