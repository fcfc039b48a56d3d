// Every resource type that is a machine. Guessing from attribute names would turn load balancers into hosts.
import { textsAt } from './paths.js';
import type { TerraformAttributes, TerraformJoin, TerraformType } from './types.js';

/** Associations come first: after an address has moved, the aws_eip may still name its old instance. */
function elasticIps(id: string): TerraformJoin[] {
  const nic = 'primary_network_interface_id';
  const fields = { public: ['public_ip'], replaces: true };
  return [
    { type: 'aws_eip_association', key: 'instance_id', on: id, ...fields },
    { type: 'aws_eip_association', key: 'network_interface_id', on: nic, ...fields },
    { type: 'aws_eip', key: 'network_interface', on: nic, ...fields },
    { type: 'aws_eip', key: 'instance', on: id, ...fields },
  ];
}

const aws: TerraformType = {
  public: ['public_ip', 'public_dns'],
  private: ['private_ip', 'private_dns', 'secondary_private_ips[]'],
  addresses: ['ipv6_addresses[]'],
  name: ['tags.Name', 'tags_all.Name'],
  tags: ['tags_all', 'tags'],
  zone: ['availability_zone'],
};

const google: TerraformType = {
  public: [
    'network_interface[].access_config[].nat_ip',
    'network_interface[].access_config[].assigned_nat_ip',
    'network_interface[].ipv6_access_config[].external_ipv6',
  ],
  private: ['network_interface[].network_ip', 'network_interface[].address'],
  tags: ['tags', 'effective_labels', 'labels'],
  zone: ['zone'],
};

const azure: TerraformType = {
  provider: 'azure',
  public: ['public_ip_address', 'public_ip_addresses[]'],
  private: ['private_ip_address', 'private_ip_addresses[]'],
  name: ['name', 'computer_name'],
  tags: ['tags'],
  zone: ['zone', 'zones[]'],
  joins: ['primary_network_interface_id', 'network_interface_ids[]'].map((on) => ({
    type: 'azurerm_network_interface',
    key: 'id',
    on,
    private: ['private_ip_address', 'private_ip_addresses[]', 'ip_configuration[].private_ip_address'],
    joins: [
      {
        type: 'azurerm_public_ip',
        key: 'id',
        on: 'ip_configuration[].public_ip_address_id',
        public: ['ip_address', 'fqdn'],
      },
    ],
  })),
};

const floatingIpsOfPort = (on: string): TerraformJoin[] => [
  { type: 'openstack_networking_floatingip_associate_v2', key: 'port_id', on, public: ['floating_ip'], replaces: true },
  { type: 'openstack_networking_floatingip_v2', key: 'port_id', on, public: ['address'], replaces: true },
];

const vultr: TerraformType = {
  public: ['main_ip', 'v6_main_ip'],
  private: ['internal_ip'],
  name: ['label', 'hostname'],
  tags: ['tags', 'tag'],
  zone: ['region'],
};

const scaleway: TerraformType = {
  public: ['public_ip', 'public_ips[].address', 'ipv6_address', 'public_ipv6'],
  private: ['private_ip', 'private_ips[].address'],
  tags: ['tags'],
  zone: ['zone'],
};

const splitTags = (attributes: TerraformAttributes): string[] =>
  textsAt(attributes, ['tags']).flatMap((text) => text.split(/[;, ]/));
const CLOUD_INIT = ['initialization[].ip_config[].ipv4[].address', 'initialization[].ip_config[].ipv6[].address'];
/** Guest agents also report the bridges of containers, which only the guest itself can reach. */
const INNER_INTERFACE = /^(docker|br-|veth|virbr|cni|flannel|cali|cilium|kube-|lxcbr|lxdbr|podman)/;

function reportedByGuest(key: string): (attributes: TerraformAttributes) => unknown {
  return ({ [key]: byInterface, network_interface_names: names }) =>
    Object.entries(byInterface ?? {}).flatMap(([at, addresses]) =>
      INNER_INTERFACE.test(Array.isArray(names) ? names[Number(at)] : at) ? [] : addresses,
    );
}

export const RESOURCE_TYPES: Record<string, TerraformType> = {
  aws_instance: { ...aws, joins: elasticIps('id') },
  aws_spot_instance_request: { ...aws, joins: elasticIps('spot_instance_id') },
  aws_lightsail_instance: {
    public: ['public_ip_address', 'ipv6_addresses[]'],
    private: ['private_ip_address'],
    tags: ['tags_all', 'tags'],
    zone: ['availability_zone'],
    joins: [
      {
        type: 'aws_lightsail_static_ip_attachment',
        key: 'instance_name',
        on: 'name',
        public: ['ip_address'],
        replaces: true,
      },
    ],
  },
  google_compute_instance: google,
  google_compute_instance_from_template: google,
  azurerm_linux_virtual_machine: azure,
  azurerm_windows_virtual_machine: azure,
  azurerm_virtual_machine: azure,
  digitalocean_droplet: {
    public: ['ipv4_address', 'ipv6_address'],
    private: ['ipv4_address_private'],
    tags: ['tags'],
    zone: ['region'],
    joins: ['reserved_ip', 'reserved_ip_assignment', 'floating_ip', 'floating_ip_assignment'].map((type) => ({
      type: `digitalocean_${type}`,
      key: 'droplet_id',
      public: ['ip_address'],
    })),
  },
  hcloud_server: {
    public: ['ipv4_address', 'ipv6_address'],
    private: ['network[].ip', 'network[].alias_ips[]'],
    tags: ['labels'],
    zone: ['location'],
    joins: [
      { type: 'hcloud_server_network', key: 'server_id', private: ['ip', 'alias_ips[]'] },
      { type: 'hcloud_floating_ip', key: 'server_id', public: ['ip_address'] },
      {
        type: 'hcloud_floating_ip_assignment',
        key: 'server_id',
        joins: [{ type: 'hcloud_floating_ip', key: 'id', on: 'floating_ip_id', public: ['ip_address'] }],
      },
    ],
  },
  openstack_compute_instance_v2: {
    public: ['floating_ip', 'network[].floating_ip'],
    addresses: ['access_ip_v4', 'access_ip_v6', 'network[].fixed_ip_v4', 'network[].fixed_ip_v6'],
    tags: ['all_tags', 'tags', 'all_metadata', 'metadata'],
    zone: ['availability_zone'],
    joins: [
      {
        type: 'openstack_compute_floatingip_associate_v2',
        key: 'instance_id',
        public: ['floating_ip'],
        replaces: true,
      },
      ...floatingIpsOfPort('network[].port'),
      {
        type: 'openstack_networking_port_v2',
        key: 'id',
        on: 'network[].port',
        addresses: ['all_fixed_ips[]'],
        private: ['dns_assignment[].fqdn'],
      },
      { type: 'openstack_networking_port_v2', key: 'device_id', joins: floatingIpsOfPort('id') },
    ],
  },
  vsphere_virtual_machine: {
    addresses: ['default_ip_address', 'guest_ip_addresses[]', 'network_interface[].ipv4_address'],
    joins: [{ type: 'vsphere_tag', key: 'id', on: 'tags[]', tags: ['name'] }],
  },
  linode_instance: {
    public: ['ip_address', 'ipv6'],
    private: ['private_ip_address', 'interface[].ipv4[].vpc', 'interface[].ipam_address'],
    addresses: ['ipv4[]'],
    name: ['label'],
    tags: ['tags'],
    zone: ['region'],
  },
  vultr_instance: vultr,
  vultr_bare_metal_server: vultr,
  scaleway_instance_server: scaleway,
  scaleway_server: scaleway,
  oci_core_instance: {
    public: ['public_ip'],
    private: ['private_ip'],
    name: ['display_name'],
    tags: ['defined_tags', 'freeform_tags'],
    zone: ['availability_domain'],
    // A private address may recur in another network, so the way to it is by the instance's VNIC.
    joins: [
      {
        type: 'oci_core_vnic_attachments',
        key: 'instance_id',
        joins: [
          {
            type: 'oci_core_private_ips',
            key: 'vnic_id',
            on: 'vnic_attachments[].vnic_id',
            joins: [
              {
                type: 'oci_core_public_ip',
                key: 'private_ip_id',
                on: 'private_ips[].id',
                public: ['ip_address'],
                replaces: true,
              },
            ],
          },
        ],
      },
    ],
  },
  proxmox_vm_qemu: {
    addresses: [
      'default_ipv4_address',
      'default_ipv6_address',
      'ssh_host',
      (vm) => /(?:^|,)ip=([^,]*)/.exec(String(vm.ipconfig0))?.[1],
    ],
    port: ['ssh_port'],
    tags: [splitTags],
  },
  proxmox_lxc: { addresses: ['network[].ip', 'network[].ip6'], name: ['hostname'], tags: [splitTags] },
  proxmox_virtual_environment_vm: {
    addresses: [reportedByGuest('ipv4_addresses'), reportedByGuest('ipv6_addresses'), ...CLOUD_INIT],
    tags: ['tags'],
  },
  proxmox_virtual_environment_container: {
    addresses: [reportedByGuest('ipv4'), reportedByGuest('ipv6'), ...CLOUD_INIT],
    name: ['initialization[].hostname'],
    tags: ['tags'],
  },
  libvirt_domain: {
    addresses: ['network_interface[].addresses[]'],
    joins: ['id', 'uuid', 'name'].map((on) => ({
      type: 'libvirt_domain_interface_addresses',
      key: 'domain',
      on,
      addresses: ['interfaces[].addrs[].addr'],
    })),
  },
  docker_container: {
    private: ['network_data[].ip_address', 'network_data[].global_ipv6_address', 'ip_address'],
    tags: ['labels'],
  },
};
