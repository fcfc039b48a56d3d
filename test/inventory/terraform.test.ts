import { describe, expect, test } from 'vitest';
import { terraform } from '../../src/inventory/api.js';
import { project } from '../support/project.js';
import { asModule, load, oneMachine, refusal, resource, setEnv, stateOf } from './support.js';

describe('shapes of state', () => {
  const vm = (n) => ({ id: `i-${n}`, private_ip: `10.0.0.${n}`, tags: { 'app.tier': 'web' } });
  const flat = (n, counter) => ({
    id: `i-${n}`,
    private_ip: `10.0.0.${n}`,
    [`tags.${counter}`]: '1',
    'tags.app.tier': 'web',
  });
  const legacy = (version) => {
    const primary = (n) => ({ id: `i-${n}`, attributes: flat(n, version === 3 ? '%' : '#') });
    const root = {
      'aws_instance.web.0': { primary: primary(1), deposed: [primary(8)] },
      'aws_instance.web.1': version === 1 ? { primary: null, tainted: [primary(2)] } : { primary: primary(2) },
      'data.aws_instance.other': { primary: primary(9) },
      'aws_elb.front': { primary: { attributes: { dns_name: 'front.example.com' } } },
    };
    const inner = { 'aws_instance.db': { primary: primary(3) } };
    return {
      version,
      modules: [
        { path: ['root'], resources: root },
        { path: ['root', 'a', 'b'], resources: inner },
      ],
    };
  };
  const v4 = (wrap) => ({
    version: 4,
    resources: [
      {
        ...resource('aws_instance.web'),
        instances: [
          { index_key: 0, deposed: 'ab12', ...wrap(8) },
          { index_key: 0, ...wrap(1) },
          { index_key: 1, status: 'tainted', ...wrap(2) },
        ],
      },
      resource('module.a.module.b.aws_instance.db', undefined, wrap(3)),
      resource('data.aws_instance.other', undefined, wrap(9)),
      resource('aws_lb.front', { dns_name: 'front.example.com', public_ip: '203.0.113.1' }),
    ],
  });
  const shown = (name, n, more) => ({ mode: 'managed', type: 'aws_instance', name, values: vm(n), ...more });
  const values = {
    root_module: {
      resources: [
        shown('web', 1, { index: 0 }),
        shown('web', 8, { index: 0, deposed_key: 'ab12' }),
        shown('web', 2, { index: 1, tainted: true }),
        shown('other', 9, { mode: 'data' }),
      ],
      child_modules: [
        { address: 'module.a', child_modules: [{ address: 'module.a.module.b', resources: [shown('db', 3)] }] },
      ],
    },
  };

  test.each(
    Object.entries({
      v1: legacy(1),
      v2: legacy(2),
      v3: legacy(3),
      v4: v4((n) => ({ attributes: vm(n) })),
      'v4 with flat attributes': v4((n) => ({ attributes_flat: flat(n, '%') })),
      'show -json': { format_version: '1.0', values },
      'show -json of a plan': { format_version: '1.2', planned_values: {}, prior_state: { values } },
    }),
  )('%s gives each current instance once', async (_, state) => {
    const { addresses, hosts } = await load({ state: JSON.stringify(state) });
    expect(addresses).toEqual({
      'aws_instance.web[0]': '10.0.0.1',
      'aws_instance.web[1]': '10.0.0.2',
      'module.a.module.b.aws_instance.db': '10.0.0.3',
    });
    expect(hosts.map(({ tags }) => tags['app.tier'])).toEqual(['web', 'web', 'web']);
  });

  test('flat lists, sets and blocks are rebuilt', async () => {
    const attributes = {
      name: 'a',
      'tags.#': '1',
      'tags.2841': 'web',
      'network_interface.#': '1',
      'network_interface.0.address': '10.0.0.1',
      'network_interface.0.access_config.#': '1',
      'network_interface.0.access_config.0.nat_ip': '203.0.113.1',
    };
    const modules = [{ path: ['root'], resources: { 'google_compute_instance.a': { primary: { attributes } } } }];
    const { byName } = await load({ 'a.tfstate': JSON.stringify({ version: 3, modules }) });
    expect(byName.a).toMatchObject({ address: '203.0.113.1', tags: { web: true, private_ip: '10.0.0.1' } });
  });
});

test('a name that recurs gives way to the resource address, for_each keys included', async () => {
  const named = (Name, n) => ({ private_ip: `10.0.0.${n}`, tags: { Name } });
  const { addresses } = await load({
    'a.tfstate': stateOf(
      resource('module.app["eu"].aws_instance.web', named('web', 1), { index_key: 'a.b' }),
      resource('module.app["us"].aws_instance.web', named('web', 2), { index_key: 'a.b' }),
      resource('aws_instance.db', named('db', 3)),
    ),
  });
  expect(addresses).toEqual({
    'module.app["eu"].aws_instance.web["a.b"]': '10.0.0.1',
    'module.app["us"].aws_instance.web["a.b"]': '10.0.0.2',
    db: '10.0.0.3',
  });
});

test('machines without a usable address, or with the same one, are named', async () => {
  const useless = [
    '',
    '127.0.0.1',
    '::1',
    '0.0.0.0',
    'fe80::1',
    '169.254.169.1',
    'localhost',
    'dhcp',
    '-oProxyCommand=x.y',
  ];
  const { addresses, warnings } = await load({
    'a.tfstate': stateOf(
      ...useless.map((address, i) => resource(`aws_instance.u${i}`, { public_ip: address })),
      ...['a', 'b'].map((name) => resource(`aws_instance.${name}`, { private_ip: '10.0.0.1' })),
    ),
  });
  expect(Object.keys(addresses)).toEqual(['aws_instance.a', 'aws_instance.b']);
  expect(warnings).toEqual([
    expect.stringContaining(`usable address: ${useless.map((_, i) => `aws_instance.u${i}`).join(', ')}`),
    expect.stringContaining('the same address: 10.0.0.1'),
  ]);
});

test.each([
  [
    { version: 3, backend: { type: 's3' }, modules: [{ path: ['root'], resources: {} }] },
    /settings of a backend.*\n.*state pull/,
  ],
  [{ serial: 1, meta: {}, encrypted_data: 'AAAA', encryption_version: 'v0' }, /encrypted OpenTofu state/],
  [{ version: 4, resources: [] }, /the state is empty/],
  [{ format_version: '1.0' }, /the state is empty/],
  [{ version: 5, resources: [] }, /newer state format/],
  [{ version: 4, resources: [resource('aws_vpc.a', {})] }, /no machine of a type that fleet knows/],
  [{ version: 4, resources: [resource('aws_instance.a', {})] }, /has no hosts/],
  [{ hosts: [] }, /is not a Terraform state/],
])('a state without hosts says why: %#', async (state, message) => {
  expect(await refusal(load({ 'a.tfstate': JSON.stringify(state) }))).toMatch(message);
});

describe('secrets', () => {
  const SECRET = 'hunter2hunter2';
  const marked = [
    [
      { type: 'get_attr', value: 'tags' },
      { type: 'index', value: { value: 'licence', type: 'string' } },
    ],
  ];
  const attributes = {
    private_ip: '10.0.0.1',
    user_data: SECRET,
    tags: { Name: 'a', licence: SECRET },
    tags_all: { licence: SECRET },
  };
  const state = stateOf(
    resource('aws_instance.a', attributes, { sensitive_attributes: marked }),
    resource('vultr_instance.b', { main_ip: '203.0.113.2', default_password: SECRET }),
    resource('openstack_compute_instance_v2.c', { access_ip_v4: '10.0.0.3', metadata: { admin_pass: SECRET } }),
    resource(
      'proxmox_lxc.d',
      { network: [{ ip: '10.0.0.4' }], tags: `web;${SECRET}` },
      { sensitive_attributes: [marked[0].slice(0, 1)] },
    ),
    resource('ansible_host.e', {
      name: 'e',
      variables: { ansible_password: SECRET, api_token: SECRET, vault_x: SECRET },
    }),
  );

  test('do not become tags, and a password still logs in', async () => {
    const { hosts, warnings, passwords } = await load({ 'a.tfstate': state });
    expect(hosts).toHaveLength(5);
    expect(JSON.stringify([hosts, warnings])).not.toContain(SECRET);
    expect(warnings).toEqual([expect.stringMatching(/left out of: aws_instance.a, openstack\w+.c, proxmox_lxc.d$/)]);
    expect(passwords.get('e')).toEqual({ ssh: SECRET });
  });

  test('are known from the marks of show -json too', async () => {
    const resources = [
      { type: 'aws_instance', name: 'a', values: attributes, sensitive_values: { tags: { licence: true } } },
    ];
    const { hosts } = await load({
      'a.json': JSON.stringify({ format_version: '1.0', values: { root_module: { resources } } }),
    });
    expect(Object.keys(hosts[0].tags)).toEqual(['Name', 'aws', 'terraform_resource', 'private_ip']);
  });

  test('are not quoted when the state is damaged beside one', async () => {
    const at = state.indexOf(SECRET);
    for (const text of [state.slice(0, at + 14), state.slice(0, at - 1) + state.slice(at), `${state}${SECRET}`]) {
      const message = await refusal(load({ 'a.tfstate': text }));
      expect(message).toMatch(/^a.tfstate:\d+: is not valid JSON/);
      expect(message).not.toContain('hunter');
    }
  });

  test('are not imported', async () => {
    const { stdout, stderr, code } = await project({ 'terraform.tfstate': state }).fleet(['import', 'terraform']);
    expect([code, stderr]).toEqual([0, expect.stringContaining('secrets are not written: e.ansible_password')]);
    expect(stdout + stderr).not.toContain(SECRET);
  });
});

describe('a working directory', () => {
  const workspaces = {
    'main.tf': '',
    'terraform.tfstate': oneMachine('default', '10.0.0.1'),
    'terraform.tfstate.d/test/terraform.tfstate': oneMachine('test', '10.0.0.2'),
  };
  const backend = (type, config) => ({
    '.terraform/terraform.tfstate': JSON.stringify({ version: 3, backend: { type, config } }),
  });
  const inFolder = (files) => load(files, { sources: ['.'] });
  const namesIn = async (files) => Object.keys((await inFolder(files)).addresses);

  /** Makes these scripts the only programs on PATH. */
  const install = (programs) => setEnv({ PATH: project(programs).dir });
  const pulling = (name) =>
    `#!/bin/sh\n[ "$1 $2" = 'state pull' ] && [ -e main.tf ] && echo '${oneMachine(name, '10.0.0.3')}'`;

  test('gives its selected workspace, and says which', async () => {
    expect(await namesIn(workspaces)).toEqual(['default']);
    const { addresses, warnings } = await inFolder({ ...workspaces, '.terraform/environment': 'test' });
    expect([addresses, warnings]).toEqual([{ test: '10.0.0.2' }, [expect.stringContaining('workspace "test"')]]);
    setEnv({ TF_WORKSPACE: 'test' });
    expect(await namesIn({ ...workspaces, '.terraform/environment': 'default' })).toEqual(['test']);
  });

  test.each(['main.tf', '.terraform'])('is pointed to when %s is named', async (part) => {
    const files = { ...workspaces, '.terraform/environment': 'test' };
    expect(await refusal(load(files, { sources: [part] }))).toContain('Name the directory');
  });

  test('never falls back to another workspace', async () => {
    expect(await refusal(inFolder({ ...workspaces, '.terraform/environment': 'new' }))).toMatch(/new.*is empty/);
  });

  test("follows a local backend's path, and TF_DATA_DIR", async () => {
    const files = {
      ...workspaces,
      ...backend('local', { path: 'kept/here' }),
      'kept/here': oneMachine('kept', '10.0.0.4'),
    };
    expect(await namesIn(files)).toEqual(['kept']);
    setEnv({ TF_DATA_DIR: 'data' });
    expect(await namesIn({ ...workspaces, 'data/environment': 'test' })).toEqual(['test']);
  });

  test('has a remote state pulled, even before init and beside an old local one', async () => {
    install({ terraform: pulling('terraform'), tofu: pulling('tofu') });
    expect(await namesIn({ ...workspaces, ...backend('s3') })).toEqual(['terraform']);
    expect(await namesIn({ ...workspaces, 'main.tf': 'terraform {\n  backend "s3" {}\n}' })).toEqual(['terraform']);
    expect(await namesIn({ ...workspaces, 'main.tf': 'terraform {\n  # backend "s3" {}\n}' })).toEqual(['default']);
    expect(await namesIn({ 'main.tf': '', ...backend('s3'), '.terraform.lock.hcl': '# by "tofu init"' })).toEqual([
      'tofu',
    ]);
    expect(await namesIn({ 'main.tf': '', 'terraform.tfstate': '{"encrypted_data":"AAAA"}' })).toEqual(['tofu']);
  });

  test('shows the stderr of a failed pull, but not its stdout', async () => {
    install({ terraform: '#!/bin/sh\necho hunter2; echo "no credentials" >&2; exit 1' });
    const message = await refusal(inFolder(backend('s3')));
    expect(message).toMatch(/`terraform state pull`.*exit status 1\nIts stderr:\nno credentials$/);
    install({});
    expect(await refusal(inFolder(backend('s3')))).toContain('PATH has no terraform or tofu');
  });

  test('has its terraform.tfstate read with a warning when Terraform would use another', async () => {
    for (const [more, reason] of [
      [{ '.terraform/environment': 'test' }, 'workspace is "test"'],
      [backend('s3'), 's3 backend'],
    ]) {
      const { addresses, warnings } = await load({ ...workspaces, ...more }, { sources: ['terraform.tfstate'] });
      expect([addresses, warnings]).toEqual([{ default: '10.0.0.1' }, [expect.stringContaining(reason)]]);
    }
  });
});

describe('terraform()', () => {
  const state = stateOf(
    resource('aws_instance.a', { public_ip: '203.0.113.1', private_ip: '10.0.0.1', instance_state: 'running' }),
    resource('aws_instance.b', { private_ip: '10.0.0.2', instance_state: 'stopped' }),
    resource('acme_box.c', { uid: 5, title: 'c', nics: [{ ip: '10.0.0.3' }] }),
    resource('acme_ip.c', { box: '5', ip: '203.0.113.3' }),
  );
  const call = async (options) => (await asModule(() => terraform(project({ state }).path('state'), options))).records;

  test('maps and drops hosts by their attributes', async () => {
    const map = async ({ host }, { instance_state }) => instance_state === 'running' && { host, user: 'admin' };
    expect(await call(map)).toEqual([{ host: '203.0.113.1', user: 'admin' }]);
    expect(await call({ map, private: true })).toEqual([{ host: '10.0.0.1', user: 'admin' }]);
  });

  test("takes a user's own type", async () => {
    const joins = [{ type: 'acme_ip', key: 'box', on: 'uid', public: ['ip'] }];
    const hosts = await call({ types: { acme_box: { name: ['title'], addresses: ['nics[].ip'], joins } } });
    expect(hosts.at(-1)).toMatchObject({
      name: 'c',
      host: '203.0.113.3',
      tags: { acme: true, private_ip: '10.0.0.3' },
    });
  });

  test('refuses slips in its arguments', async () => {
    expect(await refusal(call({ privat: true }))).toContain('Did you mean "private"?');
    expect(await refusal(call({ types: { acme_box: { pubic: [] } } }))).toContain('Did you mean "public"?');
    expect(await refusal(call({ types: { acme_box: { public: 'ip' } } }))).toContain('"public" is not a list');
    expect(await refusal(terraform(undefined))).toContain('needs a path');
  });
});

describe('fleet import terraform', () => {
  const tags = { Name: 'no', version: '1.10', mode: '0644', on: 'true', 'a: b': "it's #1\n", empty: '', ünï: '`\\' };
  const state = stateOf(
    resource('aws_instance.a', { public_ip: '203.0.113.1', private_ip: '10.0.0.1', tags }),
    resource('module.m["x"].hcloud_server.b', { ipv6_address: '2001:db8::1' }, { index_key: 'k' }),
    resource('ansible_host.c', { name: 'c', variables: { ansible_port: '2222', ansible_user: 'admin' } }),
  );

  test.each(['yaml', 'json', 'ts'])('as %s gives the hosts of the state', async (format) => {
    const { fleet } = project({ 'terraform.tfstate': state });
    expect((await fleet(['import', 'terraform', '--output', `hosts.${format}`])).code).toBe(0);
    const list = async (source) => (await fleet(['hosts', '--json', '--hosts', source])).json;
    const [imported, direct] = await Promise.all([list(`hosts.${format}`), list('terraform.tfstate')]);
    expect(direct).toHaveLength(3);
    expect(imported).toEqual(direct);
  });

  test('reads stdin as PowerShell writes it, as --hosts does', async () => {
    const { fleet } = project();
    const input = Buffer.from(`\ufeff${state}`, 'utf16le');
    const imported = await fleet(['import', 'terraform', '-', '--format', 'json', '--private'], { input });
    const listed = await fleet(['hosts', '--hosts', '-', '--json'], { input });
    expect([imported.json[0].host, listed.json[0].address]).toEqual(['10.0.0.1', '203.0.113.1']);
  });

  test('keeps an existing file, and writes none that it could not read back', async () => {
    const { fleet, read } = project({ 'terraform.tfstate': state, 'hosts.yaml': 'mine' });
    const to = (file) => fleet(['import', 'terraform', '--output', file]);
    expect(await to('hosts.yaml')).toMatchObject({ code: 2, stderr: expect.stringContaining('exists already') });
    expect(await to('hosts.csv')).toMatchObject({ code: 2, stderr: expect.stringContaining('cannot write a .csv') });
    expect(read('hosts.yaml')).toBe('mine');
  });
});
