import { expect, test } from 'vitest';
import { RESOURCE_TYPES } from '../../src/inventory/terraform/resource-types.js';
import { load, resource, stateOf } from './support.js';

const [OUT, IN, NEW, SIX] = ['203.0.113.1', '10.0.0.1', '203.0.113.99', '2001:db8::1'];
const role = { role: 'web' };
const web = { web: true };

const aws = { public_ip: OUT, private_ip: IN, tags: { Name: 'vm' }, tags_all: role, availability_zone: 'z' };
const google = {
  name: 'vm',
  network_interface: [{ network_ip: IN, access_config: [{ nat_ip: OUT }] }],
  tags: ['web'],
  labels: role,
  zone: 'z',
};
const azure = { name: 'vm', public_ip_address: OUT, private_ip_address: IN, tags: role, zone: 'z' };
const cloudInit = [{ hostname: 'vm', ip_config: [{ ipv4: [{ address: `${IN}/24`, gateway: '10.0.0.254' }] }] }];

// Type: attributes, the address, the address with --private, tags.
const TYPES = {
  aws_instance: [aws, OUT, IN, { aws: true, Name: 'vm', ...role, zone: 'z' }],
  aws_spot_instance_request: [aws, OUT, IN, { aws: true, Name: 'vm', ...role, zone: 'z' }],
  aws_lightsail_instance: [
    { name: 'vm', public_ip_address: OUT, private_ip_address: IN, tags: role },
    OUT,
    IN,
    { aws: true, ...role },
  ],
  google_compute_instance: [google, OUT, IN, { google: true, ...web, ...role, zone: 'z' }],
  google_compute_instance_from_template: [google, OUT, IN, { google: true, ...web, ...role, zone: 'z' }],
  azurerm_linux_virtual_machine: [azure, OUT, IN, { azure: true, ...role, zone: 'z' }],
  azurerm_windows_virtual_machine: [azure, OUT, IN, { azure: true, ...role, zone: 'z' }],
  digitalocean_droplet: [
    {
      name: 'vm',
      ipv6: true,
      ipv6_address: SIX,
      ipv4_address: OUT,
      ipv4_address_private: IN,
      tags: ['web'],
      region: 'z',
    },
    OUT,
    IN,
    { digitalocean: true, ...web, zone: 'z' },
  ],
  hcloud_server: [
    { name: 'vm', ipv4_address: '<nil>', ipv6_address: SIX, network: [{ ip: IN }], labels: role },
    SIX,
    IN,
    { hcloud: true, ...role },
  ],
  openstack_compute_instance_v2: [
    { name: 'vm', access_ip_v4: IN, access_ip_v6: `[${SIX}]`, metadata: role, tags: ['web'] },
    SIX,
    IN,
    { openstack: true, ...role, ...web },
  ],
  vsphere_virtual_machine: [
    { name: 'vm', guest_ip_addresses: ['fe80::1', '172.17.0.1', IN, OUT], tags: ['urn:1'] },
    OUT,
    IN,
    { vsphere: true },
  ],
  linode_instance: [
    { label: 'vm', ipv4: [IN, OUT], private_ip: true, ipv6: `${SIX}/128`, tags: ['web'] },
    OUT,
    IN,
    { linode: true, ...web },
  ],
  vultr_instance: [{ label: 'vm', main_ip: '0.0.0.0', internal_ip: IN, tag: 'web' }, IN, IN, { vultr: true, ...web }],
  vultr_bare_metal_server: [
    { label: '', hostname: 'vm', main_ip: OUT, tags: ['web'] },
    OUT,
    OUT,
    { vultr: true, ...web },
  ],
  scaleway_instance_server: [
    { name: 'vm', public_ips: [{ address: OUT }], private_ips: [{ address: IN }], tags: ['role=web'] },
    OUT,
    IN,
    { scaleway: true, ...role },
  ],
  scaleway_server: [{ name: 'vm', public_ip: OUT, private_ip: IN }, OUT, IN, { scaleway: true }],
  oci_core_instance: [
    { display_name: 'vm', public_ip: OUT, private_ip: IN, freeform_tags: role, defined_tags: { 'ops.env': 'a' } },
    OUT,
    IN,
    { oci: true, ...role, 'ops.env': 'a' },
  ],
  proxmox_vm_qemu: [
    { name: 'vm', ipconfig0: `gw=10.0.0.254,ip=${IN}/24`, tags: 'web;prod' },
    IN,
    IN,
    { proxmox: true, ...web, prod: true },
  ],
  proxmox_lxc: [
    { hostname: 'vm', network: [{ ip: 'dhcp' }, { ip: `${IN}/24` }], tags: 'web' },
    IN,
    IN,
    { proxmox: true, ...web },
  ],
  proxmox_virtual_environment_vm: [
    {
      name: 'vm',
      network_interface_names: ['lo', 'docker0', 'eth0'],
      ipv4_addresses: [['127.0.0.1'], ['172.18.0.1'], [IN]],
      tags: ['web'],
    },
    IN,
    IN,
    { proxmox: true, ...web },
  ],
  proxmox_virtual_environment_container: [{ initialization: cloudInit }, IN, IN, { proxmox: true }],
  libvirt_domain: [{ name: 'vm', network_interface: [{ addresses: ['169.254.0.9', IN] }] }, IN, IN, { libvirt: true }],
  docker_container: [
    { name: 'vm', network_data: [{ ip_address: IN }], labels: [{ label: 'role', value: 'web' }] },
    IN,
    IN,
    { docker: true, ...role },
  ],
};

const launched = { id: 'i-1', primary_network_interface_id: 'eni-1', public_ip: OUT, public_dns: 'old.example.com' };
const port = { id: 's-1', network: [{ port: 'p-1', fixed_ip_v4: IN }] };

// The machine's type and attributes, other resources, and what its host then has.
const JOINS = [
  ['aws_instance', launched, { aws_eip: { instance: 'i-1', public_ip: NEW } }, NEW],
  ['aws_instance', launched, { aws_eip: { network_interface: 'eni-1', public_ip: NEW } }, NEW],
  ['aws_instance', launched, { aws_eip_association: { instance_id: 'i-1', public_ip: NEW } }, NEW],
  ['aws_instance', launched, { aws_eip_association: { network_interface_id: 'eni-1', public_ip: NEW } }, NEW],
  ['aws_instance', launched, { aws_eip: { instance: 'i-2', public_ip: NEW } }, OUT],
  [
    'aws_instance',
    { id: '', public_ip: OUT },
    { aws_eip: { instance: '', network_interface: '', public_ip: NEW } },
    OUT,
  ],
  [
    'aws_spot_instance_request',
    { id: 'sir-1', spot_instance_id: 'i-1', public_ip: OUT },
    { aws_eip: { instance: 'i-1', public_ip: NEW } },
    NEW,
  ],
  [
    'aws_lightsail_instance',
    { name: 'a', public_ip_address: OUT },
    { aws_lightsail_static_ip_attachment: { instance_name: 'a', ip_address: NEW } },
    NEW,
  ],
  [
    'azurerm_virtual_machine',
    { network_interface_ids: ['/NIC/1'] },
    {
      azurerm_network_interface: { id: '/nic/1', private_ip_addresses: [IN] },
      azurerm_public_ip: { id: '/ip/balancer', ip_address: NEW },
    },
    IN,
  ],
  [
    'azurerm_virtual_machine',
    { network_interface_ids: ['/nic/1'] },
    {
      azurerm_network_interface: {
        id: '/nic/1',
        ip_configuration: [{ private_ip_address: IN, public_ip_address_id: '/IP/1' }],
      },
      azurerm_public_ip: { id: '/ip/1', ip_address: NEW },
    },
    NEW,
  ],
  [
    'openstack_compute_instance_v2',
    port,
    { openstack_compute_floatingip_associate_v2: { instance_id: 's-1', floating_ip: NEW } },
    NEW,
  ],
  [
    'openstack_compute_instance_v2',
    port,
    { openstack_networking_floatingip_associate_v2: { port_id: 'p-1', floating_ip: NEW } },
    NEW,
  ],
  [
    'openstack_compute_instance_v2',
    port,
    { openstack_networking_floatingip_v2: { port_id: 'p-1', address: NEW } },
    NEW,
  ],
  [
    'openstack_compute_instance_v2',
    port,
    {
      openstack_networking_port_v2: { id: 'p-2', device_id: 's-1' },
      openstack_networking_floatingip_v2: { port_id: 'p-2', address: NEW },
    },
    NEW,
  ],
  [
    'openstack_compute_instance_v2',
    { network: [{ port: 'p-1' }] },
    { openstack_networking_port_v2: { id: 'p-1', all_fixed_ips: [IN] } },
    IN,
  ],
  ['hcloud_server', { id: '7' }, { hcloud_server_network: { server_id: 7, ip: IN } }, IN],
  ['hcloud_server', { id: '7' }, { hcloud_floating_ip: { server_id: 7, ip_address: NEW } }, NEW],
  [
    'hcloud_server',
    { id: '7' },
    {
      hcloud_floating_ip: { id: '3', ip_address: NEW },
      hcloud_floating_ip_assignment: { server_id: 7, floating_ip_id: 3 },
    },
    NEW,
  ],
  ['hcloud_server', { id: '7', ipv4_address: OUT }, { hcloud_floating_ip: { server_id: 7, ip_address: NEW } }, OUT],
  [
    'hcloud_server',
    { id: '7', network: [{ ip: IN }] },
    { digitalocean_reserved_ip: { droplet_id: 7, ip_address: NEW } },
    IN,
  ],
  ...['reserved_ip', 'reserved_ip_assignment', 'floating_ip', 'floating_ip_assignment'].map((type) => [
    'digitalocean_droplet',
    { id: '7' },
    { [`digitalocean_${type}`]: { droplet_id: 7, ip_address: NEW } },
    NEW,
  ]),
  [
    'digitalocean_droplet',
    { id: '7', ipv4_address: OUT },
    { digitalocean_reserved_ip: { droplet_id: 7, ip_address: NEW } },
    OUT,
  ],
  [
    'libvirt_domain',
    { name: 'a' },
    { 'data.libvirt_domain_interface_addresses': { domain: 'a', interfaces: [{ addrs: [{ addr: IN }] }] } },
    IN,
  ],
  [
    'libvirt_domain',
    { id: 4 },
    { 'data.libvirt_domain_interface_addresses': { domain: '4', interfaces: [{ addrs: [{ addr: IN }] }] } },
    IN,
  ],
  [
    'oci_core_instance',
    { id: 'o-1', private_ip: IN },
    {
      'data.oci_core_vnic_attachments': { instance_id: 'o-1', vnic_attachments: [{ vnic_id: 'v-1' }] },
      'data.oci_core_private_ips': { vnic_id: 'v-1', private_ips: [{ id: 'p-1' }] },
      oci_core_public_ip: { private_ip_id: 'p-1', ip_address: NEW },
    },
    NEW,
  ],
];

const hostsOf = (resources, options) => load({ 'a.tfstate': stateOf(...resources) }, options);

test('the cases cover every type', () => {
  const covered = new Set([...Object.keys(TYPES), ...JOINS.map(([type]) => type)]);
  expect([...covered].sort()).toEqual(Object.keys(RESOURCE_TYPES).sort());
});

test.each(Object.entries(TYPES))('%s', async (type, [attributes, address, inside, tags]) => {
  const resources = [resource(`${type}.x`, attributes)];
  const { hosts, warnings } = await hostsOf(resources);
  const known = { ...(address !== IN && { public_ip: address }), ...(inside === IN && { private_ip: IN }) };
  expect(hosts).toEqual([
    {
      name: 'vm',
      host: address,
      address,
      transport: 'ssh',
      tags: { ...tags, ...known, terraform_resource: `${type}.x` },
    },
  ]);
  expect(warnings).toEqual([]);
  expect((await hostsOf(resources, { private: true })).addresses).toEqual({ vm: inside });
});

test.each(JOINS)('join %#: %s', async (type, attributes, others, address) => {
  const joined = Object.entries(others).map(([other, values]) => resource(`${other}.y`, values));
  const { hosts } = await hostsOf([resource(`${type}.x`, attributes), ...joined]);
  expect(hosts.map((host) => host.address)).toEqual([address]);
});

test("vSphere's tag ids become names, and Proxmox's forwarded port is used", async () => {
  const { byName } = await hostsOf([
    resource('vsphere_virtual_machine.x', { name: 'a', default_ip_address: IN, tags: ['urn:1'] }),
    resource('data.vsphere_tag.web', { id: 'urn:1', name: 'web' }),
    resource('vsphere_tag.db', { id: 'urn:2', name: 'db' }),
    resource('proxmox_vm_qemu.x', { name: 'b', ssh_host: OUT, ssh_port: '2201' }),
  ]);
  expect([byName.a.tags.web, byName.a.tags.db, byName.b.port]).toEqual([true, undefined, 2201]);
});

test('an elastic IP that has moved no longer leads to its old instance', async () => {
  const { addresses } = await hostsOf([
    resource('aws_instance.old', { id: 'i-1', public_ip: NEW, public_dns: 'moved.example.com', private_ip: IN }),
    resource('aws_instance.new', { id: 'i-2', public_ip: OUT }),
    resource('aws_eip.x', { instance: 'i-1', public_ip: NEW }),
    resource('aws_eip_association.x', { instance_id: 'i-2', public_ip: NEW }),
  ]);
  expect(addresses).toEqual({ 'aws_instance.old': IN, 'aws_instance.new': NEW });
});

test('a libvirt domain does not take the address of one with its id on another hypervisor', async () => {
  const on = (provider, other) => ({ ...other, provider });
  const { addresses } = await hostsOf([
    on('a', resource('libvirt_domain.a', { id: 1 })),
    on('b', resource('libvirt_domain.b', { id: 1 })),
    on(
      'b',
      resource('data.libvirt_domain_interface_addresses.b', { domain: '1', interfaces: [{ addrs: [{ addr: IN }] }] }),
    ),
  ]);
  expect(addresses).toEqual({ 'libvirt_domain.b': IN });
});

test('ansible_host resources bring their groups and variables, and merge with the machine they describe', async () => {
  const { byName, hosts } = await hostsOf([
    resource('aws_instance.x', { public_ip: OUT, private_ip: IN }),
    resource('ansible_host.a', { name: 'a', groups: ['web'], variables: { ansible_host: OUT, ansible_user: 'admin' } }),
    resource('ansible_group.prod', { name: 'prod', children: ['web'], variables: { tier: 'group' } }),
    resource('ansible_host_var.b', { inventory_hostname: 'b.example.com', key: 'tier', value: 'ranked' }),
    resource('ansible_host.b', { inventory_hostname: 'b.example.com', groups: ['web'], vars: { tier: 'host' } }),
    resource('ansible_group_var.web', { inventory_group_name: 'web', key: 'size', value: 'big' }),
  ]);
  expect(hosts).toHaveLength(2);
  expect(byName.a).toMatchObject({
    address: OUT,
    user: 'admin',
    tags: { aws: true, web: true, prod: true, tier: 'group' },
  });
  expect(byName['b.example.com']).toMatchObject({ address: 'b.example.com', tags: { tier: 'ranked', size: 'big' } });
});

const BRIDGE = '172.17.0.1';

test.each([
  ['vsphere_virtual_machine', { default_ip_address: BRIDGE, guest_ip_addresses: [BRIDGE, '172.18.0.1', IN] }, IN],
  ['vsphere_virtual_machine', { default_ip_address: '192.168.122.1', guest_ip_addresses: [OUT] }, OUT],
  ['vsphere_virtual_machine', { guest_ip_addresses: [BRIDGE, '10.244.0.0', '10.42.0.0', '10.1.2.4'] }, '10.1.2.4'],
  ['vsphere_virtual_machine', { default_ip_address: '10.244.3.0', guest_ip_addresses: ['10.96.0.10', IN] }, IN],
  ['vsphere_virtual_machine', { guest_ip_addresses: ['10.42.0.10', IN] }, '10.42.0.10'],
  ['proxmox_vm_qemu', { default_ipv4_address: BRIDGE, ssh_host: BRIDGE, ipconfig0: `ip=${IN}/24` }, IN],
  ['proxmox_virtual_environment_vm', { ipv4_addresses: [[BRIDGE]], ipv6_addresses: [[SIX]] }, SIX],
  ['libvirt_domain', { network_interface: [{ addresses: [BRIDGE, '172.17.0.5'] }] }, '172.17.0.5'],
  ['azurerm_linux_virtual_machine', { private_ip_addresses: [BRIDGE, IN] }, IN],
  ['hcloud_server', { ipv4_address: OUT, network: [{ ip: '10.42.1.1' }] }, '10.42.1.1'],
  ['vsphere_virtual_machine', { default_ip_address: BRIDGE, guest_ip_addresses: ['172.20.0.1'] }, '172.20.0.1'],
])('a bridge inside a %s is not its address (%#)', async (type, attributes, address) => {
  const { hosts, warnings } = await load(
    { 'a.tfstate': stateOf(resource(`${type}.x`, attributes)) },
    { private: true },
  );
  expect([hosts[0].address, hosts[0].tags.private_ip === BRIDGE, warnings]).toEqual([address, false, []]);
});

test("Docker's bridge is passed over in an ansible_host too, and gets a warning where it is all there is", async () => {
  const described = await hostsOf([
    resource('vsphere_virtual_machine.x', { default_ip_address: BRIDGE, guest_ip_addresses: [IN] }),
    resource('ansible_host.a', { name: 'a', variables: { ansible_host: BRIDGE } }),
  ]);
  expect(described.addresses).toEqual({ a: IN });
  const alone = await hostsOf([resource('vsphere_virtual_machine.x', { name: 'a', default_ip_address: BRIDGE })]);
  expect([alone.addresses, alone.warnings]).toEqual([{ a: BRIDGE }, [expect.stringContaining("Docker's bridge")]]);
});

test('a resource of an unknown mode is named in a warning, and a data source is not', async () => {
  const [a, b, c] = ['aws_instance.a', 'aws_instance.b', 'data.aws_instance.c'].map((address) =>
    resource(address, { private_ip: IN }),
  );
  const { hosts, warnings } = await hostsOf([a, { ...b, mode: 'MANAGED' }, c]);
  expect([hosts.length, warnings]).toEqual([1, [expect.stringMatching(/"mode" is neither .*: aws_instance\.b$/)]]);
});
