import { connect } from 'node:net';
import { encode, Fields, packetReader } from './wire.js';

const LIST = 11;
const LISTED = 12;
const SIGN = 13;
const SIGNED = 14;
const RSA_FLAGS: Record<string, number> = { 'rsa-sha2-256': 2, 'rsa-sha2-512': 4 };
const LIST_TIMEOUT_MS = 10_000;
/** The agent may be asking its user to confirm. */
const SIGN_TIMEOUT_MS = 60_000;

/** The agent's public keys. ssh2's own client hides certificates and FIDO keys, which decide the transport. */
export async function listAgentKeys(path: string): Promise<Buffer[]> {
  const reply = await ask(path, Buffer.of(LIST), LISTED, LIST_TIMEOUT_MS);
  const keys: Buffer[] = [];
  for (let left = reply.number(); left > 0; left--) {
    keys.push(reply.bytes());
    reply.text();
  }
  return keys;
}

export async function signWithAgent(path: string, key: Buffer, data: Buffer, algorithm: string): Promise<Buffer> {
  const request = Buffer.concat([Buffer.of(SIGN), encode(key, data, RSA_FLAGS[algorithm] ?? 0)]);
  const signature = new Fields((await ask(path, request, SIGNED, SIGN_TIMEOUT_MS)).bytes());
  signature.text();
  return signature.bytes();
}

function ask(path: string, request: Buffer, expected: number, timeoutMs: number): Promise<Fields> {
  const socket = connect(path);
  return new Promise<Fields>((resolve, reject) => {
    socket.setTimeout(timeoutMs, () => reject(new Error('it gave no answer')));
    socket.on('error', reject).on('close', () => reject(new Error('it hung up')));
    socket.on(
      'data',
      packetReader((reply) =>
        reply[0] === expected ? resolve(new Fields(reply, 1)) : reject(new Error('it refused')),
      ),
    );
    socket.write(encode(request));
  }).finally(() => socket.destroy());
}
