import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { isAddress } from '../address.js';

/** Unassigned, loopback, link-local and multicast. Loopback would point fleet at the operator's own machine. */
const UNUSABLE = /^((0|127|169\.254|22[4-9]|2[3-5]\d)\.|::|fe[89ab][\da-f]:|ff[\da-f]{2}:)/;
const PRIVATE = /^((10|172\.(1[6-9]|2\d|3[01])|192\.168|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7]))\.|f[cd][\da-f]{2}:)/;
export const DOCKER_BRIDGE = '172.17.0.1';
/** Default addresses of interfaces that only the guest, or its cluster, reaches. */
const INNER_BRIDGES = [
  // Docker's networks, Podman, libvirt and LXC.
  /^(172\.(1[7-9]|2\d|3[01])\.0|10\.8[89]\.0|192\.168\.122|10\.0\.3)\.1$/,
  // In a node's share of the pod network, flannel's tunnel is .0 and the bridge is .1.
  /^10\.(42|244)\.\d+\.[01]$/,
  // With IPVS, every node holds the addresses of the cluster's API and DNS.
  /^10\.(43|96)\.0\.10?$/,
];

/** The addresses among these values, without `/24` or brackets. Providers also write `dhcp`, `<nil>` and the like. */
export function usableAddresses(values: string[]): string[] {
  return values.length === 0 ? values : values.map(usable).filter(Boolean);
}

function usable(value: string): string {
  const text = value.replace(/\/\d+$|^\[|\]$/g, '');
  if (isIPv4(text)) return UNUSABLE.test(text) ? '' : text;
  if (!isIPv6(text)) return isAddress(text) && /\../.test(text) && !/(^|\.)localhost(\.|$)/i.test(text) ? text : '';
  const { address } = new SocketAddress({ address: text.replace(/%.*/, ''), family: 'ipv6' });
  return UNUSABLE.test(address) ? '' : address;
}

export function isInnerBridge(address: string): boolean {
  return INNER_BRIDGES.some((form) => form.test(address));
}

export function isPrivate(address: string): boolean {
  return rankOf(address) < 2 ? PRIVATE.test(address) : /\.(internal|local|lan)\.?$/i.test(address);
}

/** Without repeats: IPv4 first, since it is the likeliest to be routed, then IPv6, then names. */
export function inOrderOfUse(addresses: string[]): string[] {
  return addresses.length < 2 ? addresses : [...new Set(addresses)].sort((a, b) => rankOf(a) - rankOf(b));
}

function rankOf(address: string): number {
  return address.includes(':') ? 1 : isIPv4(address) ? 0 : 2;
}
