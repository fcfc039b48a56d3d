import { isIP, SocketAddress } from 'node:net';
import { compact } from '../support/quote.js';
import script from './facts.sh';
import { checkOptions } from './options.js';
import { type Probe, singleProbe } from './probe.js';
import type { Step, StepOptions } from './step.js';

export interface Facts {
  /** The `ID` in os-release, such as `'debian'` or `'alpine'`. Without that file, the kernel's name in lower case. */
  os: string;
  /** The `VERSION_ID` in os-release, such as `'12'`. Empty on a rolling release. */
  version: string;
  /** As `uname -m` prints it, such as `'x86_64'`. */
  arch: string;
  hostname: string;
  /** IPv4 addresses, then IPv6 ones, without loopback and link-local ones. */
  addresses: string[];
  cpus: number;
  /** In bytes. */
  memory: number;
}

export interface FactsSteps {
  /**
   * Reads what kind of machine the host is.
   *
   * @example
   * const { os, cpus } = await host.facts();
   * host.package(os === 'debian' ? 'apache2' : 'httpd');
   */
  facts(options?: StepOptions): Promise<Facts>;
}

export const factsProbe: Probe<Facts> = singleProbe(compact(script), ({ stdout }) => parseFacts(stdout.toString()));

export function facts(options: StepOptions = {}): Step<Facts> {
  checkOptions(options, {});
  return {
    title: 'facts',
    options,
    effect: 'read',
    probes: [factsProbe],
    // A copy, since the probe's answer is shared with later steps.
    run: async (context) => structuredClone(await context.probe(factsProbe)),
  };
}

function parseFacts(text: string): Facts {
  const fact = (name: string): string => new RegExp(`^${name} (.*)$`, 'm').exec(text)?.[1] ?? '';
  return {
    os: fact('os').toLowerCase(),
    version: fact('version'),
    arch: fact('arch'),
    hostname: fact('hostname'),
    addresses: addressesIn(text),
    cpus: Number(fact('cpus')),
    memory: Number(fact('memory')),
  };
}

function addressesIn(text: string): string[] {
  const found = [...text.matchAll(/\sinet6? ([\da-f.:]+)/g)]
    // /proc writes an IPv6 address as 32 digits.
    .map(([, address = '']) => (/^\w{32}$/.test(address) ? address.replace(/.{4}(?!$)/g, '$&:') : address))
    .filter(isIP)
    .map((address) => new SocketAddress({ address, family: isIP(address) === 4 ? 'ipv4' : 'ipv6' }).address)
    .filter((address) => !/^(127\.|169\.254\.|::1$|fe[89ab].:)/.test(address));
  return [...new Set(found)].sort((a, b) => isIP(a) - isIP(b));
}
